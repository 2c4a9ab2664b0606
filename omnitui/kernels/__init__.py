"""Arrays in, arrays out: tensor operations, scans and selection."""
