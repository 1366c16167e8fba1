"""A result to look at: one HTML file, and a PyMOL script with the same view."""
