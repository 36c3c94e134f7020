"""The workers that chain a source to the other steps."""
