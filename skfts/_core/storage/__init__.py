"""How a model is pickled, and what a stored one may hold."""
