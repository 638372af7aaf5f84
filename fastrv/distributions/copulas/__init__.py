"""Copulas: laws on the open unit cube whose every coordinate is uniform."""
