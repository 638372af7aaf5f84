"""Pickles of format 1 look for these classes here."""

from .conditional import Compound, Conditional
from .convolution import Convolution
from .mixture import Mixture
from .transformed import Transformed

__all__ = ["Compound", "Conditional", "Convolution", "Mixture", "Transformed"]
