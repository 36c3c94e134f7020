"""The arrays of optional packages: recognising them, and reading their masks and keys."""
