"""The elementary functions against mpmath."""

from __future__ import annotations

import math

import mpmath as mp
import numpy as np
import pytest

from fastrv.core.formula import FORMULAS, Formula
from fastrv.maths import coefficients, elementary, special
from fastrv.maths import fit_coefficients as fit
from fastrv.simd.vec import F32, F64, U64, Vec

mp.mp.dps = 50
_random = np.random.default_rng(1)
N = 3000


pytestmark = pytest.mark.usefixtures("no_disk_cache")


def apply(function, *arrays):
    def one(draw, x: Vec):
        return function(x)

    def three(draw, x: Vec, y: Vec, z: Vec):
        return function(x, y, z)

    body = one if len(arrays) == 1 else three
    body.__qualname__ += str(_random.integers(2**62))
    formula = Formula(body)
    FORMULAS.remove(formula)
    return formula(*arrays).evaluate(arrays[0].shape)


def worst_ulps(values, exact):
    spacings = np.spacing(np.abs(np.array([float(e) for e in exact], values.dtype)))
    return max(
        abs(float(v) - e) / float(s) for v, e, s in zip(values, exact, spacings, strict=True)
    )


def even(low, high):
    return _random.uniform(low, high, N)


def wide(low, high):
    return np.exp(even(math.log(low), math.log(high)))


def both_signs(x):
    return np.append(x, -x)


RANGES = {
    "log": (
        elementary.log,
        mp.log,
        [wide(1e-323, 1e308), even(0.3, 3), 1 + both_signs(wide(1e-15, 0.1))],
    ),
    "log_regular": (
        elementary.log_regular,
        mp.log,
        [wide(1e-307, 1e308), even(0, 1), even(0.6, 0.72)],
    ),
    "log1p": (
        elementary.log1p,
        mp.log1p,
        [both_signs(wide(1e-300, 1)), even(-1, 2), wide(1, 1e308)],
    ),
    "exp": (elementary.exp, mp.exp, [even(-745, 709.7), even(-2, 2), both_signs(wide(1e-30, 1))]),
    "expm1": (
        elementary.expm1,
        mp.expm1,
        [even(-50, 709.7), even(-2, 2), both_signs(wide(1e-320, 1))],
    ),
    "sin": (
        lambda t: elementary.sincos_turns(t)[0],
        lambda t: mp.sinpi(2 * t),
        [even(-1, 1), wide(1e-200, 1)],
    ),
    "cos": (
        lambda t: elementary.sincos_turns(t)[1],
        lambda t: mp.cospi(2 * t),
        [even(-1, 1), even(0.24, 0.26)],
    ),
    "atan": (
        elementary.atan,
        mp.atan,
        [even(-4, 4), both_signs(wide(1e-300, 1e300)), even(0.6, 0.8)],
    ),
    "log32": (
        lambda x: elementary.log_regular(x, F32),
        mp.log,
        [wide(1e-16, 1), even(0, 1), 1 - wide(2e-16, 0.1)],
    ),
}


@pytest.mark.parametrize("name", RANGES)
def test_within_two_ulp(name):
    function, exact, parts = RANGES[name]
    x = np.concatenate(parts)
    assert worst_ulps(apply(function, x), [exact(mp.mpf(v)) for v in x]) <= 2


@pytest.mark.parametrize("dtype, bits", [(F64, 52), (F32, 23)])
def test_circle_point_within_two_ulp(dtype, bits):
    words = _random.integers(2**62, size=N, dtype=np.uint64)
    words = words[~np.isnan(words.view(float))]
    points = apply(lambda w: elementary.circle_point(w.view(U64), dtype), words.view(float))
    angles = [((int(w) >> (62 - bits)) + mp.mpf(0.5)) / 2**bits / 2 - 0.25 for w in words]
    assert worst_ulps(points[:, 0], [mp.cospi(a) for a in angles]) <= 2
    assert worst_ulps(points[:, 1], [mp.sinpi(a) for a in angles]) <= 2


def test_circle_coordinate_within_two_ulp():
    words = _random.integers(2**64, size=4 * N, dtype=np.uint64)
    words = words[~np.isnan(words.view(float))]
    values = apply(lambda w: elementary.circle_coordinate(w.view(U64)), words.view(float))
    angles = [((int(w) >> 12) + mp.mpf(0.5)) / 2**52 - 0.5 for w in words]
    assert worst_ulps(values, [mp.sinpi(a) for a in angles]) <= 2


def test_end_values():
    inf = math.inf
    assert apply(elementary.log, np.array([0, 1, inf])).tolist() == [-inf, 0, inf]
    assert apply(elementary.log1p, np.array([-1.0, 0])).tolist() == [-inf, 0]
    assert apply(elementary.exp, np.array([-inf, -746, 0, 710, inf])).tolist() == [
        0,
        0,
        1,
        inf,
        inf,
    ]
    assert apply(elementary.expm1, np.array([-inf, 0, inf])).tolist() == [-1, 0, inf]
    x = np.array([-1, -5e-324, 0, 5e-324, 1])
    assert (apply(elementary.next_below, x) == np.nextafter(x, -inf)).all()


def test_normal_quantile_within_four_ulp():
    p = np.concatenate(
        [
            even(0, 1)[:900],
            wide(1e-323, 0.5)[:600],
            wide(1e-6, 0.01)[:500],
            1 - wide(2e-16, 0.1)[:300],
        ]
    )
    z = apply(special.normal_quantile, p)
    # Two Newton steps from the value itself give the exact quantile.
    exact = [mp.mpf(v) for v in z]
    for _ in range(2):
        exact = [e - (mp.ncdf(e) - q) / mp.npdf(e) for e, q in zip(exact, p, strict=True)]
    assert worst_ulps(z, exact) <= 4


def test_log_poisson_has_no_cancellation():
    mean = np.round(wide(1, 2**52)) + 0.25
    k = np.maximum(np.round(mean + even(-9, 9) * np.sqrt(mean)), 0)
    exact = [
        j * mp.log(m) - m - mp.loggamma(j + 1) for j, m in zip(map(mp.mpf, k), mean, strict=True)
    ]
    assert abs(apply(special.log_poisson, k, mean, k - mean) - np.array(exact, float)).max() < 2e-13


def test_coefficients_are_what_the_script_fits():
    for name, (_, values) in fit.tables().items():
        assert list(getattr(coefficients, name)) == values


def test_the_short_exp_has_the_bits_of_the_whole_one():
    x = both_signs(np.concatenate([even(0, 700), wide(1e-300, 1), [0, 700]]))
    assert apply(elementary.exp_regular, x).tobytes() == apply(elementary.exp, x).tobytes()
