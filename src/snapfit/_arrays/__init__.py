"""Containers to plain arrays, with their masks and groups, and those to sources of the kernels."""
