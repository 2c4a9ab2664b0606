"""Scripts that run other systems, in an environment of their own, for comparison."""
