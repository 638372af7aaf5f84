"""Turns traced functions into machine code, and keeps that on disk."""
