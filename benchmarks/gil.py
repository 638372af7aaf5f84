"""How long a bulk call holds the GIL: ``python -m benchmarks.gil``, on Python 3.11.

There, one word names the thread that holds it. A native loop on another core diagnoses that word
during calls on one thread. The share is that time over the same call's time on every core.
"""

import ctypes
import statistics
import sys
import threading
import time
from functools import partial

import numba
import numpy as np

import fastrv

_SECONDS = 1.0


@numba.njit(nogil=True)
def _watch(holder, counts):
    """Counts the looks, and those that find the GIL held, while `counts[0]` is set."""
    while counts[0]:
        counts[1] += 1
        counts[2] += holder() != 0


def _times(call):
    times, start = [], time.perf_counter()
    while (before := time.perf_counter()) - start < _SECONDS:
        call()
        times.append(time.perf_counter() - before)
    return times


def seconds_held(call):
    holder = ctypes.CFUNCTYPE(ctypes.c_int64)(
        ctypes.cast(ctypes.pythonapi._PyThreadState_UncheckedGet, ctypes.c_void_p).value
    )
    _watch(holder, counts := np.zeros(3, np.int64))
    counts[0] = 1
    (watcher := threading.Thread(target=_watch, args=(holder, counts))).start()
    times = _times(call)
    counts[0] = 0
    watcher.join()
    return statistics.mean(times) * counts[2] / counts[1]


def main():
    if sys.version_info[:2] != (3, 11):
        sys.exit("later versions of Python do not show other threads who holds the GIL")
    for power in 20, 25:
        out, means = np.zeros(2**power), np.linspace(1, 2, 2**power)
        for name, arguments in ("random", ()), ("normal", ()), ("gamma", (means,)):
            alone, shared = (
                partial(getattr(fastrv.default_rng(1, threads=threads), name), *arguments, out=out)
                for threads in (1, None)
            )
            for _ in range(9):
                shared()
            held, whole = seconds_held(alone), statistics.median(_times(shared))
            print(f"{name}, 2^{power} values: {held * 1e6:.1f} µs, {held / whole:.2%}")


if __name__ == "__main__":
    main()
