"""A fitted model as one state-space system, and what can be read off it."""
