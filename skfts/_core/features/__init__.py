"""What is found in a series once, and the terms that models are built from."""
