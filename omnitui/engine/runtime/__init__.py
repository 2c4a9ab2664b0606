"""A running engine: opening and closing, its components, and their background work."""
