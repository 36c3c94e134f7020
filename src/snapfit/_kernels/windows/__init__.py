"""Moving windows, at a cost that does not depend on their width."""
