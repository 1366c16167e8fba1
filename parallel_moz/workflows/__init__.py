"""Whole jobs, each made of one or more calculations."""
