"""Samples and time series."""
