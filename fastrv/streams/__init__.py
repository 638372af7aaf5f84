"""A private, endless stream for each position, to draw from one value at a time.

Only `extension` imports Numba, when an object first meets a jitted function.
"""

from .objects import Stream, Streams

__all__ = ["Stream", "Streams"]
