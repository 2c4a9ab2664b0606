"""Find your files by meaning, with nothing leaving the machine."""

__version__ = "0.1.0"
