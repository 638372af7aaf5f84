"""Whole Numba programs. Each is compiled twice: on streams, and on Numba's own `np.random`."""

import inspect
import re
from functools import partial

import numba
import numpy as np

import fastrv

from .targets import FASTRV, Contest

RIVAL = "np.random"


def particle_filter(streams):
    s = streams.start(0)
    x = s.normal(0.0, 1.0, 2000)
    for t in range(20):
        x = 0.9 * x + s.normal(0.0, 0.5, len(x))
        weights = np.exp(-((x - np.sin(t)) ** 2))
        x = x[s.choice(len(x), len(x), p=weights / weights.sum())]
    return x.mean()


def gibbs_sampler(streams):
    s = streams.start(0)
    x = y = 0.0
    for _ in range(20_000):
        x = s.gamma(3.0, 1.0 / (y * y + 4.0))
        y = s.normal(1.0 / (x + 1.0), 1.0 / np.sqrt(2.0 * x + 2.0))
    return x


def agents_with_short_lives(streams):
    wealth = 0.0
    for i in range(len(streams)):
        s = streams.start(i)
        for _ in range(s.geometric(0.1)):
            wealth += s.lognormal(0.0, 0.5) if s.random() < 0.7 else -s.exponential(1.0)
    return wealth


def bootstrap(streams):
    data, spread = np.sin(np.arange(200.0)), 0.0
    for i in range(300):
        s = streams.start(i)
        spread += s.choice(data, len(data)).mean() ** 2
    return spread


def lattice_model(streams):
    s = streams.start(0)
    spins, chances = np.ones((64, 64), np.int8), np.exp(-0.8 * np.arange(-4, 5))
    for _ in range(50_000):
        i, j = s.integers(0, 64), s.integers(0, 64)
        around = spins[i - 1, j] + spins[i, j - 1] + spins[(i + 1) % 64, j] + spins[i, (j + 1) % 64]
        if s.random() < chances[4 + spins[i, j] * around]:
            spins[i, j] = -spins[i, j]
    return spins.sum()


def small_kernel(s):
    x = 0.0
    for _ in range(50):
        x = 0.9 * x + s.normal(0.0, 1.0)
    return x


@numba.njit
def _resampled(p):
    """Numba's `choice` takes no chances."""
    sums = np.cumsum(p)
    return np.searchsorted(sums, np.random.random(len(p)) * sums[-1])


def _on_numbas_own(program):
    source = re.sub(r" *s = streams.*\n", "", inspect.getsource(program))
    source = source.replace("s.choice(len(x), len(x), p=", "_resampled(")
    source = re.sub(r"\bs\.", "np.random.", source).replace(".integers", ".randint")
    source = source.replace("len(streams)", "streams").replace("(s):", "():")
    exec(source, scope := dict(globals()))
    return numba.njit(scope[program.__name__])


def _contenders(program):
    ours, theirs, streams = (
        numba.njit(program),
        _on_numbas_own(program),
        fastrv.default_rng(1).streams(5000),
    )
    if program is not small_kernel:
        return {FASTRV: partial(ours, streams), RIVAL: partial(theirs, len(streams))}
    s = streams.start(0)
    return {
        FASTRV: lambda: [ours(s) for _ in range(1000)],
        RIVAL: lambda: [theirs() for _ in range(1000)],
    }


NUMBA_PROGRAMS = [
    Contest(
        "numba", program.__name__.replace("_", " "), partial(_contenders, program), {RIVAL: 1}, 1
    )
    for program in (
        *(particle_filter, gibbs_sampler, agents_with_short_lives),
        *(bootstrap, lattice_model, small_kernel),
    )
]
