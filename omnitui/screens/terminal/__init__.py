"""The terminal itself: what it can do, pictures on it, and handing it to other programs."""
