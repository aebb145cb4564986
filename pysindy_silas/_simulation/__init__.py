"""Evaluating and running a model."""
