"""Proofs: the exact statement, its checker, and the way there from floating point."""
