"""Draws inside a Numba loop, against a NumPy generator in the same loop."""

from functools import partial

import numba
import numpy as np

import fastrv

from .targets import FASTRV, NUMPY, Contest

_STREAMS, _STEPS = 2000, 252
_LOOP = """
def loop(source):
    out = np.empty({streams})
    for i in numba.prange({streams}):
        s, x = {start}, 0.0
        for j in range({steps}):
            p = 1.0 + j / 256
            x = 0.99 * x + s.{call}
        out[i] = x
    return out
"""


def _compiled(call, start, streams=_STREAMS, steps=_STEPS, parallel=False):
    scope = {"np": np, "numba": numba}
    exec(_LOOP.format(call=call, start=start, streams=streams, steps=steps), scope)
    return numba.njit(scope["loop"], parallel=parallel)


def _ours(call, streams=_STREAMS, **options):
    return partial(
        _compiled(call, "source.start(i)", streams, **options),
        fastrv.default_rng(1).streams(streams),
    )


def _draws(call):
    return {
        FASTRV: _ours(call),
        NUMPY: partial(_compiled(call, "source"), np.random.default_rng(1)),
    }


@numba.njit
def _reseeding():
    out = np.empty(_STREAMS)
    for i in range(_STREAMS):
        np.random.seed(i)
        x = 0.0
        for _ in range(4):
            x = 0.99 * x + np.random.normal(0.0, 1.0)
        out[i] = x
    return out


def _starts():
    return {FASTRV: _ours("normal(0.0, 1.0)", steps=4), "np.random.seed": _reseeding}


def _threads():
    loop = _ours("normal(0.0, p)", 40 * _STREAMS, parallel=True)

    def on(threads):
        numba.set_num_threads(threads)
        loop()

    return {FASTRV: partial(on, 2), "one thread": partial(on, 1)}


def _each(function):
    ours, theirs = fastrv.default_rng(1).streams(1).start(0), np.random.default_rng(1)
    return {FASTRV: partial(function, ours), NUMPY: partial(function, theirs)}


def _by_size():
    return _each(numba.njit(lambda s: sum([s.normal(0.0, 1.0, 1000)[9] for _ in range(200)])))


def _tiny_calls():
    tiny = numba.njit(lambda s: s.random())
    return _each(lambda s: [tiny(s) for _ in range(1000)])


def _plain():
    return _each(lambda s: [s.normal() for _ in range(1000)])


def _picks(n=30_000):
    p = np.random.default_rng(1).dirichlet(np.ones(n))

    def resample(s, p):
        return s.choice(n, n, p=p)

    jitted = numba.njit(resample)
    return _each(lambda s: (jitted if isinstance(s, fastrv.Stream) else resample)(s, p))


_GOALS = {
    1.8: ["random()", "uniform(0.0, p)", "normal(0.0, p)"],
    1.5: ["exponential(p)", "gamma(1 + p)", "beta(1 + p, 2.0)", "integers(0, j + 2)"],
    1.2: ["poisson(3 * p)", "poisson(50 * p)", "binomial(100, p / 5)", "binomial(1000, p / 5)"],
}
JITTED = [
    *(
        Contest("jitted", f"`{call}`", partial(_draws, call), {NUMPY: goal}, _STREAMS * _STEPS)
        for goal, calls in _GOALS.items()
        for call in calls
    ),
    Contest("jitted", "a start and four normals", _starts, {"np.random.seed": 20}, _STREAMS),
    Contest("jitted", "1,000 normals by `size`", _by_size, {NUMPY: 3}, 200_000),
    Contest("jitted", "calling a tiny function", _tiny_calls, {NUMPY: 6}, 1000),
    Contest("jitted", "one normal in plain Python", _plain, {NUMPY: 0.6}, 1000),
    Contest("jitted", "30,000 weighted picks", _picks, {NUMPY: 0.7}, 30_000),
    Contest("jitted", "two threads, normal", _threads, {"one thread": 1.8}, 40 * _STREAMS * _STEPS),
]
