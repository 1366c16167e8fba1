"""What follows from a converged solution."""
