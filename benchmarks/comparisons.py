"""Contests other than bulk speed on one thread: loops, methods, engines, threads and latency."""

import os
import subprocess
import sys
from functools import partial

import dask.array
import numpy as np

import fastrv
import fastrv.dask
from fastrv.cli import main
from fastrv.core.distribution import methods_of

from . import baselines, peers
from .targets import FASTRV, NUMPY, Contest, N


def _filling(dist, n=N, engine=None, threads=1):
    rng = fastrv.Generator(engine or fastrv.Xoshiro(1), threads=threads)
    return partial(rng.sample, dist, out=np.empty((n, *dist.event_shape), dist.dtype))


def _methods(make):
    return lambda: {method: _filling(make(method=method)) for method in methods_of(type(make()))}


def _engines(dist):
    engines = {
        "Xoshiro": fastrv.Xoshiro(1),
        "Philox": fastrv.Philox(1),
        "MINSTD": fastrv.LCG.minstd(1),
        "MMIX": fastrv.LCG.mmix(1),
    }
    return {name: _filling(dist, engine=engine) for name, engine in engines.items()}


def _threads(dist, n):
    return {FASTRV: _filling(dist, n, threads=2), "one thread": _filling(dist, n)}


def _sizes(dist):
    smaller = _filling(dist, 10**7)
    return {
        "10^7 values": lambda: [smaller() for _ in range(10)],
        "10^8 values": _filling(dist, 10**8),
    }


def _small(repeats, call):
    def loop(rng):
        for _ in range(repeats):
            call(rng)

    return lambda: {
        FASTRV: partial(loop, fastrv.default_rng(1)),
        NUMPY: partial(loop, peers.numpy_generator()),
    }


def _startup():
    # An installed package has its bytecode, so a checkout may write its own.
    variables = {k: v for k, v in os.environ.items() if k != "PYTHONDONTWRITEBYTECODE"}
    run = partial(subprocess.run, check=True, env=variables)
    script = "import {}; {}.default_rng(1).normal(size=9)"
    return {
        name: partial(run, [sys.executable, "-c", script.format(module, module)])
        for name, module in ((FASTRV, "fastrv"), (NUMPY, "numpy.random"))
    }


def _dask():
    size, chunks = 2**26, 2**22
    ours = fastrv.dask.sample(fastrv.default_rng(1), fastrv.Normal(), size, chunks)
    theirs = dask.array.random.default_rng(np.random.SFC64(1)).normal(size=size, chunks=chunks)
    return {FASTRV: ours.sum().compute, "dask.array.random": theirs.sum().compute}


def _command_line():
    line = f"sample normal -n 1e9 --seed 1 --format raw -o {os.devnull}".split()
    tenth = _filling(fastrv.Normal(), 10**8, threads=None)
    return {
        FASTRV: partial(main, line),
        "in memory, into out": lambda: [tenth() for _ in range(10)],
    }


_LAWS = {"uniform": fastrv.Random(), "normal": fastrv.Normal(), "gamma(2.5)": fastrv.Gamma(2.5)}

COMPARISONS = [
    *(
        Contest("loops", f"{method}, n = {n:,}", partial(baselines.variants, method, n), values=n)
        for method in baselines.METHODS
        for n in (10, 10**3, 10**6)
    ),
    Contest("methods", "normal", _methods(fastrv.Normal)),
    Contest("methods", "table of 4", _methods(partial(fastrv.Discrete, baselines.TABLE))),
    Contest("methods", "table of 1,000", _methods(partial(fastrv.Discrete, np.arange(1000)))),
    Contest("methods", "point in a disk", _methods(fastrv.Disk)),
    *(Contest("engines", name, partial(_engines, dist)) for name, dist in _LAWS.items()),
    *(Contest("sizes", name, partial(_sizes, dist), values=10**8) for name, dist in _LAWS.items()),
]

SYSTEM = [
    *(
        Contest(
            "system",
            f"two threads, {name}, 2^{power} values",
            partial(_threads, _LAWS[name], 2**power),
            {"one thread": goal},
            2**power,
        )
        for name, power, goal in [
            ("uniform", 18, 1),
            ("uniform", 20, 1),
            ("normal", 18, 1.2),
            ("normal", 20, 1.5),
            ("normal", 25, 1.5),
            ("gamma(2.5)", 25, 1.8),
        ]
    ),
    Contest(
        "system",
        "normal(0, 1, 1000)",
        _small(1000, lambda rng: rng.normal(0, 1, 1000)),
        {NUMPY: 2},
        10**6,
    ),
    Contest("system", "a script that draws nine normals", _startup, {NUMPY: 1 / 3.5}, 1),
    Contest("system", "Dask, sum of 2^26 normals", _dask, {"dask.array.random": 4}, 2**26),
    Contest(
        "system",
        "command line, 10^9 raw normals to /dev/null",
        _command_line,
        {"in memory, into out": 0.8},
        10**9,
    ),
]
