"""A private, endless stream for each position, to draw from inside a loop."""

from . import made_in_loops as made_in_loops
from . import noticing
from .objects import Stream, Streams

__all__ = ["Stream", "Streams"]

noticing.install()
