"""Mathematical functions on lanes."""
