"""Equations fitted together with the true states behind noisy readings."""
