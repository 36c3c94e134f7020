"""The ends of likelihood-ratio intervals, and of those of r*."""
