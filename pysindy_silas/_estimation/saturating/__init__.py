"""State-space models of driven plants: a stable linear part, with or without a few tanh units."""
