"""Vector arithmetic, elementary functions, compilation and the disk cache.

A function over `Vec` values is ordinary Python. It runs once, at compile time, and each
operation appends an LLVM vector instruction to the routine that Numba then compiles.
"""

from . import cache as cache  # first of all: it notes the source files as they are imported
