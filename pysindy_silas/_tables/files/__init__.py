"""From a logger's file to a table: its rows, their layout, and what the cells mean."""
