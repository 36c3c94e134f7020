"""The searches for the parameters of a generator."""
