"""One file at a time: its preview, its text, and why it is or is not indexed."""
