"""What users touch. Only this layer knows PySINDy."""
