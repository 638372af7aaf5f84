"""Workers, and what can happen in the middle of a long fill: signals, forks and failures."""

import os
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import fastrv
from fastrv.runtime.threads import pool
from fastrv.runtime.threads.python_threads import default_threads
from tests.support import posix_only, python

# A method's first calls take the general path, and later ones are native throughout.
either_path = pytest.mark.parametrize("earlier_calls", [1, 9], ids=["general", "native"])


def test_large_fills_use_the_threads_allowed(monkeypatch):
    for threads, size, helpers in (3, 2**21, 2), (1, 2**21, 0), (3, 1000, 0), (9, 2**18, 1):
        pool.end_workers()
        for _ in range(5):
            fastrv.default_rng(1, threads=threads).normal(size=size)
        assert pool.end_workers() == helpers
    for size, helpers in (2**19, 0), (2**20, 1):  # a quick law, at intervals
        for _ in range(5):
            time.sleep(1e-3)
            fastrv.default_rng(1, threads=9).random(size)
        assert pool.end_workers() == helpers
    monkeypatch.setattr("fastrv.runtime.threads.python_threads._QUICK_PIECE_SECONDS", 0)
    started, start = [], threading.Thread.start
    monkeypatch.setattr(threading.Thread, "start", lambda self: (started.append(self), start(self)))
    fastrv.default_rng(1, threads=3).normal(out=np.empty((2**11, 2**10), order="F"))
    assert len(started) == 2


@pytest.mark.skipif(sys.platform != "linux", reason="needs fork and /proc")
def test_workers_rest_between_calls_and_are_gone_at_a_fork():
    code = """
import os, time, warnings, fastrv
warnings.simplefilter("error")
def count():
    return len(os.listdir("/proc/self/task"))
def draw():
    return fastrv.default_rng(1, threads=3).normal(size=2**20).sum()
alone, expected, seen = count(), draw(), []
time.sleep(0.1)
used = time.process_time()
time.sleep(0.3)
assert time.process_time() - used < 0.05 and count() == alone + 2
os.register_at_fork(after_in_parent=lambda: seen.append(count()))
for _ in range(20):
    if (child := os.fork()) == 0:
        os._exit(int(draw() != expected or count() != 3))
    assert os.waitpid(child, 0)[1] == 0 and draw() == expected
assert max(seen) <= alone
"""
    assert not python("-c", code, OPENBLAS_NUM_THREADS="1").stderr


def test_workers_start_while_allocations_are_traced():
    """They start under the GIL, which tracemalloc's hooks may ask for."""
    code = "import fastrv; print(fastrv.default_rng(1, threads=4).normal(size=2**20).size)"
    assert python("-X", "tracemalloc", "-c", code).stdout == f"{2**20}\n"


@posix_only("Windows takes no stack so large that a thread cannot start")
def test_a_fill_goes_on_where_no_thread_can_start():
    code = """
import threading, fastrv
from fastrv.runtime.threads import pool
expected = fastrv.default_rng(1, threads=1).normal(size=2**20)
threading.stack_size(2**50)
for _ in range(9):
    assert (fastrv.default_rng(1, threads=4).normal(size=2**20) == expected).all()
print(pool.end_workers())
"""
    assert python("-c", code).stdout == "0\n"


def test_callers_share_the_workers():
    def draw(seed, threads=3):
        rng = fastrv.default_rng(seed, threads=threads)
        rng.seek(seed * 777)
        return rng.gamma(0.5 + seed, size=2**19 + seed).tobytes()

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(draw, range(16))) == [draw(seed, 1) for seed in range(16)]


def test_a_failure_in_a_worker_is_explained_and_keeps_the_position():
    rng = fastrv.default_rng(1, threads=3)
    dist = fastrv.Inversion(fastrv.compiled(lambda u: np.sqrt(u - 1e-6)))
    with pytest.raises(ValueError, match="NaN at"):
        rng.sample(dist, 2**24)
    assert rng.position == 0


def test_thread_count_follows_the_environment(monkeypatch):
    monkeypatch.delenv("FASTRV_NUM_THREADS", raising=False)
    monkeypatch.setenv("OMP_NUM_THREADS", "junk")
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: {0}, raising=False)
    assert default_threads() == 1
    monkeypatch.setenv("OMP_NUM_THREADS", "5,2")
    assert default_threads() == 5
    monkeypatch.setenv("FASTRV_NUM_THREADS", "3")
    assert default_threads() == 3
    monkeypatch.setenv("FASTRV_NUM_THREADS", "0")
    with pytest.raises(ValueError, match="FASTRV_NUM_THREADS"):
        default_threads()
    for _ in range(9):
        with pytest.raises(ValueError, match="FASTRV_NUM_THREADS"):
            (rng := fastrv.default_rng(1)).random(2**20)
        assert rng.position == 0 and rng.random(5).all()


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_forked_child_fills_with_threads_while_the_parent_holds_the_lock():
    code = """
import os, signal, threading, fastrv
rng = fastrv.default_rng(1, threads=2)
expected = rng.normal(size=2**21)
inside, leave = threading.Event(), threading.Event()
stall = fastrv.Inversion(lambda u: (inside.set(), leave.wait(), u)[2])
threading.Thread(target=rng.sample, args=(stall,)).start()
inside.wait()
if (pid := os.fork()) == 0:
    signal.alarm(60)
    rng.seek(0)
    os._exit(int((rng.normal(size=2**21) != expected).any()))
leave.set()
print(os.waitpid(pid, 0)[1])
"""
    assert python("-c", code).stdout == "0\n"


@either_path
@pytest.mark.parametrize("threads", [1, 2])
def test_ctrl_c_stops_a_long_fill_and_keeps_the_position(threads, earlier_calls):
    code = f"""
import signal, threading, time, numpy as np, fastrv
signal.signal(signal.SIGINT, signal.default_int_handler)
rng = fastrv.default_rng(1, threads={threads})
dist = fastrv.Hypergeometric(10**6, 10**6, 10**5)
[rng.sample(dist, 3) for _ in range({earlier_calls})]
out = np.zeros(10**9, np.int64)
# On Windows too, Ctrl-C runs the C handler on another thread.
threading.Timer(0.2, signal.raise_signal, [signal.SIGINT]).start()
start = time.perf_counter()
try:
    rng.sample(dist, out=out)
except KeyboardInterrupt:
    print(time.perf_counter() - start < 1.2, rng.position, out[0] > 0, out[-1] > 0)
"""
    assert python("-c", code).stdout == f"True {3 * earlier_calls} True False\n"


_INTERRUPTED = """
import gc, os, signal, threading, numpy as np, fastrv
def draw(rng, size=2**24):
    return rng.hypergeometric(10**6, 10**6, 10**5, size)
[draw(fastrv.default_rng(0), 3) for _ in range({earlier_calls})]
rng, seen = fastrv.default_rng(1, threads=2), []
draw(rng, 2**18)
def interrupted(handler):
    signal.signal(signal.SIGINT, lambda *_: handler())
    threading.Timer(0.02, signal.raise_signal, [signal.SIGINT]).start()
    return draw(rng)
def is_right(x):
    twin = fastrv.default_rng(1)
    twin.seek(2**18)
    return (draw(twin) == x).all() and rng.position == twin.position
"""


@either_path
def test_a_signal_handler_may_save_and_restore_but_not_draw(earlier_calls):
    code = """
def handler():
    seen.append(rng.state["position"])
    try:
        rng.random()
    except RuntimeError as error:
        seen.append("signal handler" in str(error))
    rng.state = fastrv.default_rng(2).state
    gc.collect()
    seen.append([fastrv.default_rng(k).normal(size=2**19).size for k in range(20)][0])
print(is_right(interrupted(handler)), *seen)
"""
    start = _INTERRUPTED.format(earlier_calls=earlier_calls)
    assert python("-c", start + code).stdout == f"True {2**18} True {2**19}\n"


@either_path
@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_child_forked_by_a_signal_handler_finishes_the_fill(earlier_calls):
    code = """
right = is_right(interrupted(lambda: seen.append(os.fork())))
print(right, os.waitpid(seen[0], 0)[1]) if seen[0] else os._exit(not right)
"""
    start = _INTERRUPTED.format(earlier_calls=earlier_calls)
    assert python("-c", start + code).stdout == "True 0\n"
