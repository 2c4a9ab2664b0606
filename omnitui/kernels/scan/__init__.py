"""The kernels of a search: exact scan, one-bit scan, selection."""

BLOCK = 64
"""Rows whose codes are stored together, word by word, so that a scan vectorises across rows."""
