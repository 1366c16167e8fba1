"""Checkpoints, job files, and the maps and tables that are written for other programs."""
