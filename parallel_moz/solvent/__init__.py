"""Bulk liquids: their models, their measured kernels and their files."""
