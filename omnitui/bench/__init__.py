"""The benchmarks behind `omnitui bench`."""
