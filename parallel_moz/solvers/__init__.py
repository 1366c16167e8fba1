"""Minimisers. They see a functional and an inner product, nothing else."""
