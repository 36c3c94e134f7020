"""Matching a fit with what is not its own data: arguments, other periods, and parameters."""
