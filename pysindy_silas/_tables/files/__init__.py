"""From a logger's file to a table. Start at `frame.py`, which calls each stage in turn."""
