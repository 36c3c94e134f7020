"""The vector language in which the kernels are written. It knows nothing of statistics."""
