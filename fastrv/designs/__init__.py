"""Designs: rows that fill the space evenly, each a pure function of its number."""

from .design import Design

__all__ = ["Design"]
