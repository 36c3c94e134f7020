"""Running the kernels: tasks, lazy graphs, random samples, and reports of failure."""
