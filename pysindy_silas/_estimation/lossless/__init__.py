"""Quadratic models whose quadratic terms conserve an energy."""
