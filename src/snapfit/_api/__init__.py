"""The public functions and classes for fitting."""
