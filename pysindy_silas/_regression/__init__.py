"""Unconstrained models and their quality. Nothing here knows a proof."""
