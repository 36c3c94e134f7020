"""The likelihood as a formula, which is differentiated and handed to the kernels as data."""
