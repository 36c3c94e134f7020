"""The method of L-moments (Hosking, 1990): a sort, three weighted sums, and a root."""
