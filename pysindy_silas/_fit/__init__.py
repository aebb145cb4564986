"""The order of the stages of a fit, and its report."""
