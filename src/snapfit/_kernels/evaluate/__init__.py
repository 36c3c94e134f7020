"""The evaluate step, from a table of results to the functions of each fitted distribution."""
