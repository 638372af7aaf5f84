"""Elementary and special functions, matrix factors and lookups, with the same bits on every CPU."""
