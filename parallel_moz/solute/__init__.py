"""Solutes: their readers, and the field they exert on the solvent's moments."""
