"""The lite family: a sentence-transformers model, with ViT for images."""
