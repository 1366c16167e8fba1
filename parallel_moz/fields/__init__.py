"""The sources of the field that a solute exerts on the solvent's moments, one file a source."""
