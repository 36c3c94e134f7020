"""The ways to measure the cases."""
