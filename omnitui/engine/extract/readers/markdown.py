"""Markdown."""

from omnitui.engine.extract.readers import plain

read = plain.read
