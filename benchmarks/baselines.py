"""The textbook methods as a competent user writes them: a loop, NumPy, and a compiled loop.

Each takes a source of uniforms and a count. A loop runs as it stands on `random.Random`, and under
`numba.njit` on a NumPy generator.
"""

import math
import random
from functools import cache, partial

import numba
import numpy as np

import fastrv

from .peers import numpy_generator

TABLE = np.array([0.05, 0.1, 0.45, 0.4])
_GIVEN = tuple(np.cumsum(TABLE[:-1]).tolist())
_ORDER = tuple(np.argsort(-TABLE).tolist())
_SORTED = tuple(np.cumsum(-np.sort(-TABLE))[:-1].tolist())
_A, _M = 16807, 2**31 - 1


def beta22(x):
    return 6 * x * (1 - x)


def lcg_loop(source, n):
    out, y = np.empty(n), 1
    for i in range(n):
        y = _A * y % _M
        out[i] = y / _M
    return out


def lcg_numpy(source, n):
    """Doubles the known states at each step, by jumping ahead."""
    y, known = np.full(n, _A), 1
    while known < n:
        more = min(known, n - known)
        y[known : known + more] = y[:more] * pow(_A, known, _M) % _M
        known += more
    return y / _M


def exponential_loop(source, n):
    out = np.empty(n)
    for i in range(n):
        out[i] = -math.log(1 - source.random()) / 2
    return out


def exponential_numpy(source, n):
    return np.log(1 - source.random(n)) / -2


def table_loop(source, n):
    out = np.empty(n, np.int64)
    for i in range(n):
        u, k = source.random(), 0
        while k < 3 and u > _GIVEN[k]:
            k += 1
        out[i] = k
    return out


def table_numpy(source, n):
    return np.searchsorted(_GIVEN, source.random(n))


def sorted_table_loop(source, n):
    out = np.empty(n, np.int64)
    for i in range(n):
        u, k = source.random(), 0
        while k < 3 and u > _SORTED[k]:
            k += 1
        out[i] = _ORDER[k]
    return out


def sorted_table_numpy(source, n):
    return np.take(_ORDER, np.searchsorted(_SORTED, source.random(n)))


def rejection_loop(source, n):
    out, filled = np.empty(n), 0
    while filled < n:
        y = source.random()
        if 1.5 * source.random() <= 6 * y * (1 - y):
            out[filled] = y
            filled += 1
    return out


def _until(n, propose, rate):
    """Propose a little more than is needed, so that one round nearly always suffices."""
    kept = propose(int(n / rate + 4 * math.sqrt(n)))
    return kept[:n] if len(kept) >= n else np.append(kept, _until(n - len(kept), propose, rate))


def rejection_numpy(source, n):
    def propose(count):
        y = source.random(count)
        return y[1.5 * source.random(count) <= beta22(y)]

    return _until(n, propose, 2 / 3)


@fastrv.formula
def semicircle(draw, radius):
    x, y = 2 * draw.uniform() - 1, draw.uniform()
    draw.accept(x * x + y * y < 1)
    return radius * x


def semicircle_loop(source, n):
    out, filled = np.empty(n), 0
    while filled < n:
        x, y = 2 * source.random() - 1, source.random()
        if x * x + y * y < 1:
            out[filled] = 2.0 * x
            filled += 1
    return out


def semicircle_numpy(source, n):
    def propose(count):
        x, y = source.uniform(-1, 1, count), source.random(count)
        return 2.0 * x[x * x + y * y < 1]

    return _until(n, propose, math.pi / 4)


def half_normal_numpy(source, n):
    def propose(count):
        y = source.standard_exponential(count)
        return y[source.random(count) < np.exp(-((y - 1) ** 2) / 2)]

    return _until(n, propose, math.sqrt(math.pi / 2 / math.e))


def box_muller_loop(source, n):
    out = np.empty(n + 1)
    for i in range(0, n, 2):
        radius, angle = math.sqrt(-2 * math.log(1 - source.random())), 2 * math.pi * source.random()
        out[i], out[i + 1] = radius * math.cos(angle), radius * math.sin(angle)
    return out[:n]


def box_muller_numpy(source, n):
    u1, u2 = source.random((2, (n + 1) // 2))
    radius, angle = np.sqrt(-2 * np.log(1 - u1)), 2 * np.pi * u2
    return np.concatenate([radius * np.cos(angle), radius * np.sin(angle)])[:n]


def polar_loop(source, n):
    out, filled = np.empty(n + 1), 0
    while filled < n:
        v1, v2 = 2 * source.random() - 1, 2 * source.random() - 1
        w = v1 * v1 + v2 * v2
        if 0 < w < 1:
            factor = math.sqrt(-2 * math.log(w) / w)
            out[filled], out[filled + 1] = v1 * factor, v2 * factor
            filled += 2
    return out[:n]


def polar_numpy(source, n):
    def propose(count):
        v1, v2 = source.uniform(-1, 1, (2, count // 2))
        w = v1 * v1 + v2 * v2
        inside = np.flatnonzero((w > 0) & (w < 1))
        factor = np.sqrt(-2 * np.log(w[inside]) / w[inside])
        return np.concatenate([v1[inside] * factor, v2[inside] * factor])

    return _until(n, propose, math.pi / 4)


METHODS = {
    "LCG (MINSTD)": (lcg_loop, lcg_numpy, fastrv.Random()),
    "exponential by inversion": (exponential_loop, exponential_numpy, fastrv.Exponential(0.5)),
    "table, as given": (
        table_loop,
        table_numpy,
        fastrv.Discrete(TABLE, method="sequential", sort=False),
    ),
    "table, sorted": (
        sorted_table_loop,
        sorted_table_numpy,
        fastrv.Discrete(TABLE, method="sequential"),
    ),
    "Beta(2, 2) by rejection": (
        rejection_loop,
        rejection_numpy,
        fastrv.Rejection(beta22, fastrv.Uniform(), 1.5),
    ),
    "the same, compiled": (
        rejection_loop,
        rejection_numpy,
        fastrv.Rejection(fastrv.compiled(beta22), fastrv.Uniform(), 1.5),
    ),
    "semicircle, as a formula": (semicircle_loop, semicircle_numpy, semicircle(2.0)),
    "Box-Muller": (box_muller_loop, box_muller_numpy, fastrv.Normal(method="box_muller")),
    "polar": (polar_loop, polar_numpy, fastrv.Normal(method="polar")),
}
_compiled = cache(numba.njit)


def variants(method, n):
    """Four calls that each return a new array of `n` values."""
    loop, vectorised, dist = METHODS[method]
    engine = fastrv.LCG.minstd(1) if loop is lcg_loop else fastrv.Xoshiro(1)
    return {
        "Python loop": partial(loop, random.Random(1), n),
        "NumPy": partial(vectorised, numpy_generator(), n),
        "Numba loop": partial(_compiled(loop), None if loop is lcg_loop else numpy_generator(), n),
        "fastrv": partial(fastrv.Generator(engine, threads=1).sample, dist, n),
    }
