"""The SQLite catalogue, the mapped vector file and its one-bit replica."""
