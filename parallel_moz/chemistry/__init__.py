"""Chemical knowledge that the files do not hold."""
