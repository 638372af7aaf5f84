"""The ``fastrv`` command."""

import signal
import sys
import warnings
from collections.abc import Sequence
from contextlib import suppress

from .. import __version__
from ..compiler.numba_access import STOPPING_SIGNALS
from . import commands
from .console import claim_standard_streams, silence, tell
from .errors import UsageError, closest
from .selftest import selftest

_COMMANDS = {
    "sample": commands.sample,
    "table": commands.table,
    "check": commands.check,
    "list": commands.list_distributions,
    "bytes": commands.raw_bytes,
    "warmup": commands.warmup,
    "selftest": selftest,
}


def _dispatch(arguments: list[str]) -> int:
    if not arguments:
        raise UsageError(f"name a command: {', '.join(_COMMANDS)}; --help says more")
    if arguments[0] == "--version":
        print(f"fastrv {__version__}")
    elif arguments[0] in ("-h", "--help"):
        print("usage: fastrv COMMAND ...\n\nFast, reproducible random variates.\n")
        for name, command in _COMMANDS.items():
            print(f"  {name:<10}{command.__doc__}")
        print("\nfastrv COMMAND --help describes each, and fastrv --version gives the version.")
    else:
        return _COMMANDS[closest("command", arguments[0], _COMMANDS)](arguments[1:]) or 0
    return 0


def _say(kind: str, message: object) -> None:
    tell(f"fastrv: {kind}: {' '.join(str(message).split())}")
    for note in getattr(message, "__notes__", ()):
        tell(note)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command and return the exit code: 2 for bad arguments, 1 for other failures."""
    claim_standard_streams()
    with suppress(ValueError):  # only the main thread may set a handler
        # Leaving by an exception removes the unfinished file.
        for number in STOPPING_SIGNALS:
            if signal.getsignal(number) == signal.SIG_DFL:  # so nohup keeps its effect
                signal.signal(number, lambda number, frame: sys.exit(128 + number))
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *details, **more: _say("warning", message)
            code = _dispatch(list(sys.argv[1:] if arguments is None else arguments))
        sys.stdout.flush()
        return code
    except KeyboardInterrupt:
        _say("error", "interrupted")
        code = 130
    except BrokenPipeError:  # the reader of the data has had enough
        code = 0
    except (ValueError, TypeError, OverflowError) as error:
        _say("error", error)
        return 2
    except (OSError, ImportError, RuntimeError, MemoryError) as error:
        _say("error", error)
        code = 1
    with suppress(OSError, ValueError):
        # Python flushes at exit, which would fail again, or block, and print a traceback.
        if arguments is None:
            silence(sys.stdout.fileno())
    return code
