"""Streams under threads: sharing, failures in parallel loops, and what a failure leaves behind."""

import threading

import numba
import numpy as np
import pytest
from numba.experimental import jitclass

import fastrv
from tests.support import python

STREAMS = fastrv.default_rng(2026).streams(10**6)
STREAM = numba.typeof(STREAMS.start(0))
needs_threads = pytest.mark.skipif(numba.config.NUMBA_NUM_THREADS < 2, reason="one thread")


@jitclass([("s", STREAM)])
class Agent:
    def __init__(self, s):
        self.s = s


def test_a_comprehension_on_one_stream_stays_serial():
    def normals(streams):
        s = streams.start(0)
        return np.array([s.normal() for _ in range(10**5)])

    assert (numba.njit(normals, parallel=True)(STREAMS) == numba.njit(normals)(STREAMS)).all()


@numba.njit(parallel=True)
def _shared(streams, n):
    s, out = streams.start(0), np.empty(n)
    for i in numba.prange(n):
        out[i] = s.random()
    return out


@numba.njit(parallel=True)
def _by_agents(agents, n):
    out = np.empty(n)
    for i in numba.prange(n):
        out[i] = agents[np.int64(i) % len(agents)].s.random()
    return out


@needs_threads
@pytest.mark.parametrize("n", [2, 20, 10**5])
def test_a_stream_shared_in_one_loop_raises(n):
    agents = numba.typed.List([Agent(STREAMS.start(0))])
    for _ in range(20):
        for call in lambda: _shared(STREAMS, n), lambda: _by_agents(agents, n):
            with pytest.raises(RuntimeError, match="two threads"):
                call()


def test_a_stream_may_change_threads_between_loops_and_calls():
    def relay(streams):
        started, total = [streams.start(i) for i in range(8)], np.zeros(8)
        for turn in range(50):
            total[0] += started[7].random()
            for i in numba.prange(8):
                total[(np.int64(i) + turn) % 8] += started[(np.int64(i) + turn) % 8].normal()
        return total

    assert (numba.njit(relay, parallel=True)(STREAMS) == numba.njit(relay)(STREAMS)).all()
    s, twin, drawn = STREAMS.start(0), STREAMS.start(0), []
    draw = numba.njit(lambda s: s.random(), nogil=True)
    for use in [draw, draw.py_func] * 3:
        (thread := threading.Thread(target=lambda use=use: drawn.append(use(s)))).start()
        thread.join()
    assert drawn == [twin.random() for _ in range(6)]


@pytest.mark.parametrize("is_held", [False, True])
def test_python_threads_that_share_a_stream_raise(is_held):
    def total(s):
        return sum([s.normal() for _ in range(2 * 10**6)])

    inner = numba.njit(total, nogil=True)
    work = numba.njit(lambda agent: inner(agent.s), nogil=True) if is_held else inner
    given, errors = Agent(STREAMS.start(0)) if is_held else STREAMS.start(0), []
    work(given)

    def run():
        try:
            for _ in range(300):
                if not errors:
                    work(given)
        except RuntimeError as error:
            errors.append(error)

    threads = [threading.Thread(target=run) for _ in range(2)]
    [thread.start() for thread in threads], [thread.join() for thread in threads]
    assert "two threads" in str(errors[0])


@numba.njit(parallel=True)
def _normals(streams, p):
    out = np.zeros(len(p))
    if len(p) > 1:
        for i in numba.prange(len(p)):
            out[i] = streams.start(i).normal(0.0, p[i])
    return out


@pytest.mark.parametrize("places", [[4990, 5010], [0], [9999], slice(None)])
def test_any_failures_in_a_parallel_loop_raise_once(places):
    held = numba.typed.List([STREAMS])
    outer = numba.njit(lambda held, p: _normals(held[0], p))
    (p := np.ones(10**4))[places] = -1
    for _ in range(300):
        for call in lambda p: _normals(STREAMS, p), lambda p: outer(held, p):
            with pytest.raises(ValueError, match="scale < 0"):
                call(p)
            assert call(np.ones(9)).all() and not call(np.ones(1)).any()


def test_streams_from_one_place_stay_apart_while_they_are_in_use():
    def differences(streams):
        last, total = streams.start(0), 0.0
        for i in range(1, 9):
            s = streams.start(i)
            total += i * (s.random() - last.random())
            last = s
        return total

    assert numba.njit(differences)(STREAMS) == differences(STREAMS)


def test_a_refused_draw_leaks_nothing_and_objmode_gets_its_stream():
    code = """
import numba, numpy as np, pytest, fastrv
from numba.core.runtime import rtsys
streams = fastrv.default_rng(1).streams(100)
helper = numba.njit(lambda s, scale: s.normal(0.0, scale))

@numba.njit
def nested(streams):
    first, second = streams.start(0), streams.start(1)
    return helper(first, -1.0) + second.random()

@numba.njit(parallel=True)
def loop(streams):
    for i in numba.prange(100):
        streams.start(i).gamma(-1.0)

def live():
    for call in nested, lambda streams: helper(streams.start(0), -1.0), loop:
        with pytest.raises(ValueError):
            call(streams)
    stats = rtsys.get_allocation_stats()
    return stats.mi_alloc - stats.mi_free

print(len({live() for _ in range(20)}))

@numba.njit
def in_python(s):
    with numba.objmode(x="float64"):
        x = s.random()
    return x

@numba.njit
def outer(streams):
    s = streams.start(0)
    return in_python(s) - s.random()

s = streams.start(0)
print(outer(streams) == s.random() - s.random())
"""
    assert python("-c", code, NUMBA_NRT_STATS="1").stdout.split() == ["1", "True"]


def test_a_stream_that_came_in_a_list_is_free_afterwards():
    s, drawn = STREAMS.start(0), []
    numba.njit(lambda listed: listed[0].normal())([s])
    (thread := threading.Thread(target=lambda: drawn.append(s.normal()))).start()
    thread.join()
    assert drawn
