"""A query's words against the word index."""
