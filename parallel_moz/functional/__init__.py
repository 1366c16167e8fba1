"""The density functional, one file a term."""
