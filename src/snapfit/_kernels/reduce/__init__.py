"""The reduce step, from tiles of values to the sums of each sample."""
