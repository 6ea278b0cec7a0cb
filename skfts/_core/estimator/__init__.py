"""The base classes, and what a wrapper may ask of a model."""
