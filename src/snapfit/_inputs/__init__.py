"""From data as users have it to what the kernels read, and the labels for the way back."""
