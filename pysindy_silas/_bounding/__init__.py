"""From an estimate to a proved model, with a file for each way."""
