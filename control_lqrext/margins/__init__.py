"""Guaranteed and achieved stability margins."""
