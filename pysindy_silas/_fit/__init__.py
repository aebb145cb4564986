"""The fit: its problem, the proposers of estimates, their contest, and the report."""
