"""Loops that Numba compiles, once for all models: a model is only data to them."""
