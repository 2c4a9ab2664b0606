"""What the engine asks of the operating system: threads, memory, power and the disk."""
