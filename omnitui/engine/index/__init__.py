"""Keeps the index equal to the disk: crawl, ignore, watch, chunk, reuse."""
