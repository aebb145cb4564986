"""The paper's programs, from a model or from data to a proof."""
