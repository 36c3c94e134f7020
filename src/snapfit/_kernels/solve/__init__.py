"""The solve step, from the sums of each sample to its estimate."""
