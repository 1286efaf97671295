"""Searches that try one change to a signal at a time."""
