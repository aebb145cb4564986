"""What to try in a fit, and which result to keep."""
