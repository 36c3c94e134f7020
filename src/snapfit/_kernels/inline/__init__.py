"""The steps on one sample or one value, linked into a caller's own compiled code."""
