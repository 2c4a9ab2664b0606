"""What git ignores, read from its files.

git itself is never run: it may be absent, on a stock Mac it opens a dialog, and a repository's
configuration can name programs for it to start.
"""
