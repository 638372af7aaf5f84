"""The standard streams. A message that cannot be shown never changes the outcome of a command."""

import ctypes
import errno
import io
import os
import stat
import sys
from contextlib import suppress
from typing import BinaryIO, TextIO


def is_terminal(file: BinaryIO | TextIO) -> bool:
    if not file.isatty():
        return False
    if sys.platform == "win32":  # where NUL passes for one
        import msvcrt

        handle, mode = ctypes.c_void_p(msvcrt.get_osfhandle(file.fileno())), ctypes.c_ulong()
        return bool(ctypes.windll.kernel32.GetConsoleMode(handle, ctypes.byref(mode)))
    return True


def is_closed_pipe(error: OSError, file: BinaryIO | TextIO) -> bool:
    if sys.platform == "win32" and error.errno == errno.EINVAL:  # its C library's word for it
        return stat.S_ISFIFO(os.fstat(file.fileno()).st_mode)
    return isinstance(error, BrokenPipeError)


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
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.errors == "strict":
        sys.stdout.reconfigure(errors="backslashreplace")  # a pipe on Windows has a code page


def silence(descriptor: int) -> None:
    nowhere = os.open(os.devnull, os.O_WRONLY)
    os.dup2(nowhere, descriptor)
    os.close(nowhere)


def _print(text: str, file: TextIO) -> None:
    try:
        print(text, file=file, flush=True)
    except OSError as error:
        if file is not sys.stderr and not is_closed_pipe(error, file):
            raise
        # Python flushes again at exit, and would turn that failure into the exit code.
        with suppress(OSError, ValueError):
            silence(file.fileno())


def tell(message: str) -> None:
    """Write to standard error, if that works."""
    _print(message, sys.stderr)


def report(text: str) -> None:
    """Write to standard output, and go on if nobody reads it."""
    _print(text, sys.stdout)
