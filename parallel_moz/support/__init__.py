"""Errors, units, text and files: what every layer needs, with no physics."""
