"""Bases for functions of a distance."""
