"""Sines, saturations and their like: as the user writes them, and as a proof takes them."""
