"""Reading each kind of argument: data, the values of a function, and given parameters."""
