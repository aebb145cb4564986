"""Fits within a form: with functions, constants to fit, and what the user knows."""
