"""Runs plans: their nodes, the tile and retry loops, and the threads."""
