"""All that Python and compiled code must agree on. It is plain Python, and imports no Numba."""
