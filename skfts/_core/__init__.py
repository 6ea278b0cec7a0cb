"""Private foundations. docs/architecture.md gives the order of the folders."""
