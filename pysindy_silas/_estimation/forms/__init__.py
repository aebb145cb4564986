"""The models of a form, and the search among them. Any library is a form."""
