"""Finding files by their names and paths."""
