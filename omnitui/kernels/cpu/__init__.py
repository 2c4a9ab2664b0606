"""The tensor operations on the CPU: NumPy arrays, and numba kernels over them."""
