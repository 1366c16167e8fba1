"""The conformations of a solute alone, in vacuum and in a simple continuum."""
