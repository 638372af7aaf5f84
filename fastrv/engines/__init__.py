"""Engines: pure functions from a key, a slot and positions to 64-bit words."""

from .base import Engine
from .lcg import LCG
from .philox import Philox
from .xoshiro import Xoshiro

ENGINES: dict[str, type[Engine]] = {"Xoshiro": Xoshiro, "Philox": Philox, "LCG": LCG}

__all__ = ["ENGINES", "LCG", "Engine", "Philox", "Xoshiro"]
