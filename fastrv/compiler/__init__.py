"""Turns traced functions into machine code, and keeps that on disk."""

from . import cache as cache  # first of all: it notes the source files as they are imported
