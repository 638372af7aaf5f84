"""Samplers built from the user's own weights, functions and other samplers."""
