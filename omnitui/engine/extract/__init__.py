"""File to text, pixels or sound, in worker processes."""
