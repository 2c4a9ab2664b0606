"""From text and media to vectors: runs the encoder behind the gate, in batches."""
