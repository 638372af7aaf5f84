"""The vector type, its branches and loops, and its memory.

A function over `Vec` values is ordinary Python. It runs once, at compile time, and each
operation appends an LLVM vector instruction to the routine that is being traced.
"""
