"""The size and shape of sets, in floating point."""
