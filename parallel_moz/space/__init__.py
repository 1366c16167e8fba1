"""Translational bases. Every MPI and FFT call of the package is made here."""
