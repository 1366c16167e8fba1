"""The model of a solute, and where the grid lies about it."""
