"""How many threads to use, and how they share the pieces of one call."""

import itertools
import os
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import suppress

from ...host.cpu_quota import cpu_quota

# With quicker pieces, Python threads spend more on passing the GIL than they save.
_QUICK_PIECE_SECONDS = 3e-4


def default_threads() -> int:
    if setting := os.environ.get("FASTRV_NUM_THREADS", "").strip():
        if not setting.isdecimal() or int(setting) < 1:
            raise ValueError(f"FASTRV_NUM_THREADS must be a positive integer, got {setting!r}")
        return int(setting)
    # This variable is shared with other libraries, so a value we cannot read is not our error.
    setting = os.environ.get("OMP_NUM_THREADS", "").split(",")[0].strip()
    if setting.isdecimal() and int(setting) >= 1:
        return int(setting)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return int(min(cores or 1, cpu_quota()))


def share(
    work: Callable[[int, int], None], pieces: Iterator[tuple[int, int]], threads: int
) -> None:
    """Run `work` on every piece, in this thread and ``threads - 1`` others.

    This is for work that needs Python, and its threads live for one call. The first error, or
    Ctrl-C, stops them all after their current piece.
    """
    for first in itertools.islice(pieces, 2 if threads > 1 else 0):
        began = time.perf_counter()
        work(*first)
    if threads > 1 and time.perf_counter() - began < _QUICK_PIECE_SECONDS:
        threads = 1
    errors: list[BaseException] = []
    turn = threading.Lock()

    def drain() -> None:
        try:
            while not errors:
                with turn:
                    piece = next(pieces, None)
                if piece is None:
                    return
                work(*piece)
        except BaseException as error:
            errors.append(error)

    helpers = []
    try:
        with suppress(RuntimeError):  # the system is out of threads: go on with fewer
            for _ in range(threads - 1):
                helper = threading.Thread(target=drain, name="fastrv")
                helper.start()
                helpers.append(helper)
        drain()
    except BaseException as error:
        errors.append(error)
    for helper in helpers:
        helper.join()
    if errors:
        raise errors[0]
