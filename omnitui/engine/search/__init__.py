"""The query language, word search, fusion and the map layout."""
