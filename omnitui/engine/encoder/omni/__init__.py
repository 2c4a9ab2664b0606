"""jina-embeddings-v5-omni, nano and small: one backbone that reads text, pictures and sound."""
