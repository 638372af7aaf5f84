"""The user's own functions, compiled, and mixtures, against competent vectorised NumPy."""

import math
import random
from functools import partial

import numpy as np

import fastrv

from . import baselines
from .peers import numpy_generator
from .targets import FASTRV, NUMPY, Contest, N

_BETA = fastrv.Rejection(fastrv.compiled(baselines.beta22), fastrv.Uniform(), 1.5)


def _weibull(u):
    return (-np.log1p(-u)) ** (1 / 1.7)


def _half_normal():
    pdf = fastrv.compiled(lambda x: np.exp(-x * x / 2))
    return fastrv.Rejection(pdf, fastrv.Exponential(), math.sqrt(math.e))


def _normals(count):
    return fastrv.Mixture(
        [fastrv.Normal(j, 1 + j % 2) for j in range(count)], 1 + np.arange(count) % 2
    )


def _two_normals_numpy(source, n):
    z = source.standard_normal(n)
    return np.where(source.random(n) < 1 / 3, z, 1 + 2 * z)


def _ours(dist, n=N, threads=1):
    return partial(fastrv.default_rng(1, threads=threads).sample, dist, n)


_CASES = {
    "Beta(2, 2) by rejection": (lambda: _BETA, baselines.rejection_numpy, 6),
    "half-normal by rejection": (_half_normal, baselines.half_normal_numpy, 5),
    "Weibull by inversion": (
        lambda: fastrv.Inversion(fastrv.compiled(_weibull)),
        lambda source, n: _weibull(source.random(n)),
        3,
    ),
    "semicircle": (partial(baselines.semicircle, 2.0), baselines.semicircle_numpy, 6),
    "mixture of two normals": (partial(_normals, 2), _two_normals_numpy, 2),
}


def _against_numpy(make, vectorised):
    return {FASTRV: _ours(make()), NUMPY: partial(vectorised, numpy_generator(), N)}


def _threads(make):
    return {FASTRV: _ours(make(), threads=2), "one thread": _ours(make())}


def _ten_values():
    return {
        FASTRV: _ours(_BETA, 10),
        "Python loop": partial(baselines.rejection_loop, random.Random(1), 10),
    }


def _many_parts():
    return {FASTRV: _ours(_normals(10**4)), "10 parts": _ours(_normals(10))}


OWN_CODE = [
    *(
        Contest("compiled", name, partial(_against_numpy, make, vectorised), {NUMPY: goal})
        for name, (make, vectorised, goal) in _CASES.items()
    ),
    Contest("compiled", "Beta(2, 2), 10 values", _ten_values, {"Python loop": 1}, 10),
    Contest("compiled", "mixture of 10^4 normals", _many_parts, {"10 parts": 1 / 3}),
    *(
        Contest("compiled", f"two threads, {name}", partial(_threads, make), {"one thread": 1.7})
        for name, (make, _, _) in _CASES.items()
    ),
]
