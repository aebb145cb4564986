"""Reading PySINDy's models, libraries and arrays."""
