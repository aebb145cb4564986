"""How well a model follows the readings, and the warnings if it does not."""
