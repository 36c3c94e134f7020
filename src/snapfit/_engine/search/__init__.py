"""The fits that one pass over the data cannot make."""
