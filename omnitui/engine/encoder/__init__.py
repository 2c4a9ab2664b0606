"""The two model families, a file per tower, and checkpoint loading."""
