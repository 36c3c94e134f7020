"""All that is worked out from a table of results."""
