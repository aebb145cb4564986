"""Polynomials: index sets, bases, products, derivatives and changes of coordinates."""
