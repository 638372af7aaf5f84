"""The standard streams. A message that cannot be shown never changes the outcome of a command."""

import os
import sys
from contextlib import suppress
from typing import TextIO


def claim_standard_streams() -> None:
    """Fill closed descriptors, or a data file would take their place and get the messages."""
    while (descriptor := os.open(os.devnull, os.O_RDONLY)) <= 2:
        if descriptor == 2:
            silence(descriptor)
    os.close(descriptor)
    if sys.stderr is None:
        sys.stderr = open(os.devnull, "w")  # noqa: SIM115
    if sys.stdout is None:
        sys.stdout = open(1, "w", closefd=False)  # noqa: SIM115  # read-only, so writes fail


def silence(descriptor: int) -> None:
    nowhere = os.open(os.devnull, os.O_WRONLY)
    os.dup2(nowhere, descriptor)
    os.close(nowhere)


def _print(text: str, file: TextIO, ignored: type[OSError]) -> None:
    try:
        print(text, file=file, flush=True)
    except ignored:
        # Python flushes again at exit, and would turn that failure into the exit code.
        with suppress(OSError, ValueError):
            silence(file.fileno())


def tell(message: str) -> None:
    """Write to standard error, if that works."""
    _print(message, sys.stderr, OSError)


def report(text: str) -> None:
    """Write to standard output, and go on if nobody reads it."""
    _print(text, sys.stdout, BrokenPipeError)
