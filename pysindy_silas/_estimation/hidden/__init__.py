"""Models with states that no column measures."""
