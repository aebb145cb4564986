"""Unconstrained models. Nothing here knows a proof."""
