"""The Textual app: a module per screen, shared widgets, one stylesheet."""
