"""Indexing and search, with no screen. `api.EngineApi` is the whole surface."""
