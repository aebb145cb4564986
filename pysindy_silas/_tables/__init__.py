"""What the user's columns, names and times mean."""
