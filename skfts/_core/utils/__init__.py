"""Checks, warnings, parallel work, memory, seeds and types."""
