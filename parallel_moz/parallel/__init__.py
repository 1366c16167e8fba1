"""The ranks that share a calculation. Every MPI call of the package is made here."""
