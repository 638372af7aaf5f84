"""The native way in: one function reads the arguments and makes the result.

It never raises over an argument. Whatever it does not take goes to the general path, untouched.
"""

from .entry import ENTRIES, Entry, LawEntry, SampleEntry, ShuffleEntry

__all__ = ["ENTRIES", "Entry", "LawEntry", "SampleEntry", "ShuffleEntry"]
