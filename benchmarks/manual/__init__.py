"""The scripts that make the figures and tables of the manual."""
