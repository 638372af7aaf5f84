"""Forks, rounding modes, gevent, reseeding, and arrays that another thread changes."""

import ctypes
import os
import pickle
import sys

import numpy as np
import pytest

import fastrv
import fastrv.dask
from tests.support import IS_X86, python

on_x86 = pytest.mark.skipif(not IS_X86, reason="the modes' codes are x86's")
_UP, _LIBRARY = (0x200, "ucrtbase") if os.name == "nt" else (0x800, None)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="no fork")
@pytest.mark.parametrize("draw", ["rng.normal(size=9)", "rng.categorical([1, 2])"])
@pytest.mark.parametrize("is_cold", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_a_fork_at_any_time_during_the_first_draw(draw, is_cold, tmp_path):
    code = f"""
import os, signal, threading, time, fastrv
def draw():
    rng = fastrv.default_rng(1)
    return {draw}
(thread := threading.Thread(target=draw)).start()
children = []
for pause in 0.001, 0.01, 0.01, 0.05:
    time.sleep(pause)
    if not (child := os.fork()):
        signal.alarm(200)
        draw()
        os._exit(0)
    children.append(child)
print({{os.waitpid(child, 0)[1] for child in children}})
"""
    cache = {"NUMBA_CACHE_DIR": str(tmp_path)} if is_cold else {}
    assert python("-c", code, **cache).stdout == "{0}\n"


@on_x86
@pytest.mark.parametrize("mode", [_UP // 2, _UP, _UP // 2 * 3])
def test_the_rounding_mode_changes_nothing(mode):
    code = f"""
import ctypes, hashlib, sys, numpy as np, scipy.stats
libc, mode = ctypes.CDLL({_LIBRARY!r}), int(sys.argv[1])
libc.fesetround(mode)
import fastrv
rng, digest = fastrv.default_rng(1, threads=2), hashlib.sha256()
for now in mode, 0:
    libc.fesetround(now)
    digest.update(rng.gamma(2.5, size=10**6).tobytes())
    digest.update(np.array([rng.normal(1, 3) + 0 * rng.poisson(7.1) for _ in range(20)]).tobytes())
    digest.update(rng.sample(fastrv.Inversion.from_cdf(np.square, (0, 1)), 99).tobytes())
    assert libc.fegetround() == now
print(digest.hexdigest())
"""
    assert python("-c", code, mode).stdout == python("-c", code, 0).stdout


@on_x86
def test_a_stream_in_python_ignores_the_rounding_mode(rng):
    libc, streams = ctypes.CDLL(_LIBRARY), rng.streams(1)
    expected = [streams.start(0).gamma(shape) for shape in range(1, 9)]
    libc.fesetround(_UP)
    try:
        assert [streams.start(0).gamma(shape) for shape in range(1, 9)] == expected
    finally:
        libc.fesetround(0)


@pytest.mark.skipif(sys.platform == "win32", reason="no interval timer")
def test_ctrl_c_is_prompt_when_thread_numbers_are_patched():
    code = """
import _thread, signal, threading, time
_thread.get_ident = threading.get_ident = lambda: 12345  # as gevent does
threading.main_thread()._ident = 12345
import fastrv
rng, slow = fastrv.default_rng(1, threads=1), fastrv.Convolution([fastrv.Gamma(0.5)] * 500)
rng.sample(slow, 9)
signal.signal(signal.SIGALRM, lambda *_: (rng.state, signal.default_int_handler(*_)))
signal.setitimer(signal.ITIMER_REAL, 0.3)
began = time.process_time()
try:
    rng.sample(slow, 10**7)
except KeyboardInterrupt:
    print(time.process_time() - began < 5, rng.position)
"""
    assert python("-c", code).stdout == "True 9\n"


def test_no_kernel_trusts_an_array_that_another_thread_can_change():
    code = """
import contextlib, itertools, numpy as np, fastrv
from fastrv.core.distribution import borrowing
from tests.cases import CASES
floats = [-1e300, -1e9, -1.0, 0.0, 1e-320, 3.0, 1e18, 1e300, np.inf, -np.inf, np.nan]
wholes = [-(2**63), -(10**9), -1, 0, 3, 2**31, 2**62, 2**63 - 1]
rng, tried = fastrv.default_rng(1), 0
laws = {case.kind: case.arguments for case in CASES if case.arguments}
for law, arguments in (laws | {fastrv.Multinomial: (5, [0.2, 0.8])}).items():
    arrays = [np.repeat([x], 40, axis=0) for x in arguments]
    dist = borrowing(law, *arrays)
    rng.sample(dist)
    for values in itertools.product(*(floats if x.dtype.kind == "f" else wholes for x in arrays)):
        for array, value in zip(arrays, values):
            array[::3] = value
        with contextlib.suppress(RuntimeError), np.errstate(all="ignore"):
            rng.sample(dist)
        tried += 1
table = fastrv.Inversion.from_cdf(np.square, (0, 1))._inverse
print(tried > 2000, np.isfinite(table.ppf(np.array(floats))[:-1]).all())
from fastrv.maths.alias import alias_table
for weights in itertools.product(floats, repeat=3):
    alias_table(np.array(weights), 0)
"""
    assert python("-c", code).stdout == "True True\n"


@pytest.mark.parametrize("kind", [fastrv.Xoshiro, fastrv.Philox])
def test_a_new_seed_reaches_the_generator_and_its_pickle(kind):
    def draws(rng):
        return [rng.random() for _ in range(9)] + rng.normal(size=10**4).tolist()

    rng, other = fastrv.Generator(engine := kind(1)), np.random.SeedSequence(2)
    draws(rng), rng.seek(0), rng.random(), rng.seek(0)
    later, lazy = rng.chunks(fastrv.Normal(), 9), fastrv.dask.sample(rng, fastrv.Normal(), 9)
    rng.seek(0)
    engine.seed_sequence = other
    assert draws(pickle.loads(pickle.dumps(rng))) == draws(rng) == draws(fastrv.Generator(kind(2)))
    assert [*next(later), *lazy.compute()] == fastrv.Generator(kind(1)).normal(size=18).tolist()

    rng.bit_generator.__init__(3)
    fresh = fastrv.Generator(kind(3))
    assert rng.bit_generator.state == fresh.bit_generator.state and draws(rng) == draws(fresh)
