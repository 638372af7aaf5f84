"""Turns the user's NumPy code into a program, and a program into a formula."""

from .function import Compiled, compiled, snapshot
from .program import Program
from .value import trace

__all__ = ["Compiled", "Program", "compiled", "snapshot", "trace"]
