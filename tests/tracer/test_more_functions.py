"""Special functions, tables and draws from laws, inside compiled functions."""

import math
import pickle

import mpmath as mp
import numpy as np
import pytest
from scipy import special, stats

import fastrv as f
from tests.support import assert_fits, assert_independent

RNG = f.default_rng(2026)
EDGES = np.array([0.0, -0.0, 0.5, 1, -1, 2, -2, 3, 1e-310, 1e300, -1e300, np.inf, -np.inf, np.nan])


def spread(low, high, signed=False):
    x = np.append(np.exp(RNG.uniform(math.log(low), math.log(high), 400)), RNG.uniform(0, 30, 400))
    x = x[x < high]
    return np.resize(x, 800) * (RNG.choice([-1, 1], 800) if signed else 1)


ANY = spread(1e-300, 1e300, True)
# The function, its exact form, its arguments, and the most ulp.
CASES = {
    "arctan2": (np.arctan2, mp.atan2, [ANY, spread(1e-9, 1e9, True)], 4),
    "hypot": (np.hypot, mp.hypot, [ANY, ANY[::-1]], 2),
    "cbrt": (np.cbrt, lambda x: mp.sign(x) * mp.cbrt(abs(x)), [ANY], 1),
    "erf": (special.erf, mp.erf, [spread(1e-300, 10, True)], 4),
    "erfc": (special.erfc, mp.erfc, [spread(1e-3, 26, True)], 12),
    "ndtr": (special.ndtr, mp.ncdf, [spread(1e-3, 37, True)], 12),
    "log_ndtr": (
        special.log_ndtr,
        lambda x: mp.log(mp.ncdf(x)) if x < 0 else mp.log1p(-mp.ncdf(-x)),
        [np.append(spread(1e-3, 37, True), [-1e3, -1e100])],
        12,
    ),
    "expit": (special.expit, lambda x: 1 / (1 + mp.exp(-x)), [spread(1e-9, 700, True)], 4),
    "logit": (special.logit, lambda p: mp.log(p / (1 - p)), [np.r_[spread(1e-300, 1), 0.5001]], 4),
    "xlogy": (special.xlogy, lambda x, y: x * mp.log(y), [ANY, spread(1e-9, 1e9)], 4),
    "gamma": (special.gamma, mp.gamma, [np.r_[spread(1e-3, 170, True), 1e-300, 171.6]], 16),
    "i0": (special.i0, lambda x: mp.besseli(0, x), [spread(1e-3, 713, True)], 16),
    "np.i0": (np.i0, lambda x: mp.besseli(0, x), [spread(1e-3, 700, True)], 16),
}


def errors(function, exact, arguments, floor=0):
    found = f.compiled(lambda *given: function(*given))(*arguments)
    with mp.workdps(60):
        wanted = [exact(*map(mp.mpf, point)) for point in zip(*arguments, strict=True)]
        pairs = zip(found.tolist(), wanted, strict=True)
        return np.array([float(abs(x - y) / max(abs(y), floor, 1e-300)) for x, y in pairs])


@pytest.mark.parametrize("name", CASES)
def test_errors_in_ulp(name):
    *case, most = CASES[name]
    assert errors(*case).max() <= most * 2.0**-52


def test_errors_of_the_others():
    a, b, x = spread(1e-3, 1e3)[::4], spread(1e-3, 1e3)[::-4], RNG.random(200)
    both = [spread(1e-9, 1e9, True), spread(1e-9, 1e9, True)]
    assert errors(np.logaddexp, lambda a, b: mp.log(mp.exp(a) + mp.exp(b)), both, 1).max() < 5e-16
    wide = [spread(1e-20, 1e20), spread(1e-20, 1e20)]
    assert errors(special.betaln, lambda a, b: mp.log(mp.beta(a, b)), wide, 1).max() < 1e-13
    for function, exact, arguments in [
        (special.gammainc, lambda a, x: mp.gammainc(a, 0, x, True), [a, b]),
        (special.gammaincc, lambda a, x: mp.gammainc(a, x, mp.inf, True), [a, b]),
        (special.betainc, lambda a, b, x: mp.betainc(a, b, 0, x, True), [a, b, x]),
    ]:
        assert errors(function, exact, arguments).max() < 1e-12


@pytest.mark.parametrize(
    "function",
    [case[0] for name, case in CASES.items() if "i0" not in name]
    + [np.logaddexp, np.heaviside, special.xlog1py],
    ids=lambda function: function.__name__,
)
def test_zeros_infinities_and_nan(function):
    edges = EDGES[-np.inf != EDGES] if function is special.gamma else EDGES
    points = np.meshgrid(*[edges] * function.nin)
    with np.errstate(all="ignore"):
        expected = function(*points)
    np.testing.assert_allclose(
        f.compiled(lambda *x: function(*x))(*points), expected, 1e-14, 1e-320
    )


def test_exact_results():
    k = np.arange(1.0, 24)
    assert f.compiled(lambda x: special.gamma(x))(k).tolist() == list(
        map(math.factorial, range(23))
    )
    assert (f.compiled(lambda x: np.cbrt(x))(-(k**3)) == -k).all()
    assert (f.compiled(lambda x: np.hypot(5 * x, 12 * x))(k) == 13 * k).all()


KNOTS, HEIGHTS, GRID = (
    np.array([-1, 0, 0, 2.5]),
    np.array([3, 1, 2, -7]),
    np.arange(6.0).reshape(2, 3),
)


def _helper(k, table=HEIGHTS > 1):
    return table[k]


@pytest.mark.parametrize(
    "function",
    [
        lambda x: np.interp(x, KNOTS, HEIGHTS),
        lambda x: np.interp(x, [0, 1], [1, 5], left=-1, right=np.inf),
        lambda x: np.select([x < 0, x < 1], [-x, 7], x * x),
        lambda x: np.piecewise(x, [x < 1, x < 0], [lambda t: t * t, 4, np.negative]),
        lambda x: np.polyval([2, -1, 0.5], x),
        lambda x: np.round(x, 1) + np.round(100 * x, -1) + x.round() + np.around(x),
        lambda x: np.heaviside(x, 0.25),
        lambda x: HEIGHTS[x.astype(int)],
        lambda x: np.array([1.5, 2.5])[(x > 0).astype(int)],
        lambda x: np.take([4, 5, 6, 7], x.astype(int)) + np.cumsum(KNOTS).take(x.astype(int)),
        lambda x: GRID[(x > 1).astype(int), np.searchsorted(KNOTS[1:3], x, "right")],
        lambda x: _helper(np.searchsorted(KNOTS[:3], x)),
    ],
)
def test_code_that_people_write(function):
    x = np.append(RNG.uniform(-3, 3, 1000), np.arange(-12, 13) / 4)
    np.testing.assert_array_equal(f.compiled(function)(x), function(x), strict=True)
    law = pickle.loads(pickle.dumps(f.Transformed(f.compiled(function), f.Uniform(-3, 3))))
    plain = f.Transformed(function, f.Uniform(-3, 3))
    np.testing.assert_array_equal(*(f.default_rng(1).sample(d, 99) for d in (law, plain)))


def test_an_index_out_of_bounds_raises():
    for k in 4, -5, 2**62:
        with pytest.raises(ValueError, match="out of bounds"):
            f.compiled(lambda k: HEIGHTS[k])(np.array([0, k]))
    with pytest.raises(TypeError, match="astype"):
        f.compiled(lambda x: HEIGHTS[x])(np.ones(2))


def test_a_formula_draws_from_laws(rng):
    @f.formula
    def counts(draw, n, p):
        return draw.sample(f.Poisson(draw.sample(f.Gamma(n, (1 - p) / p))))

    @f.formula
    def share(draw, a):
        x, y = draw.sample(f.Gamma(a)), draw.sample(f.Chisquare(6)) / 2
        return x / (x + y)

    @f.formula
    def die(draw, sides):
        return HEIGHTS[draw.sample(f.Integers(sides))]

    x = rng.sample(counts(2.5, 0.2), 10**5)
    assert x.dtype == np.int64
    assert_fits(x, stats.nbinom(2.5, 0.2))
    assert_independent(x[1:], x[:-1])
    assert_fits(rng.sample(share(0.3), 10**5), stats.beta(0.3, 3))
    assert_fits(rng.sample(die(3), 10**5), stats.randint(1, 4))
    s = rng.streams(1).start(0)
    assert_fits(np.array([s.sample(law) for law in [share(2.0)] * 3000]), stats.beta(2, 3))
    with pytest.raises(ValueError, match="shape must be"):
        rng.sample(share(-1.0), 3)


def test_betaln_of_huge_arguments():
    a, b = np.array([[1, 1e300], [2, 1e308], [1e-5, 1.7e308], [1e290, 1e305], [1e308, 1e308]]).T
    with mp.workdps(400):
        exact = [
            float(mp.loggamma(x) + mp.loggamma(y) - mp.loggamma(mp.mpf(x) + y))
            for x, y in zip(a, b, strict=True)
        ]
    padded = (np.append(np.ones(54321), np.append(x, np.ones(54321))) for x in (a, b))
    found = f.compiled(special.betaln)(*padded)[54321:-54321]  # where SciPy is not asked
    np.testing.assert_allclose(found, exact, rtol=1e-13)


def test_betainc_refuses_the_shapes_that_it_cannot_serve():
    a = np.ones(10**5)
    a[54321] = 0
    with pytest.raises(ValueError, match="from 1e-100 to 1e100"):
        f.compiled(special.betainc)(a, 1.0, 0.5)


def test_a_rejected_attempt_may_hold_a_bad_index_or_parameter():
    table = np.array([1.0, 2.0, 4.0])

    @f.formula
    def picked(draw):
        draw.accept((k := (5 * draw.uniform()).astype(int)) < 3)
        return table[k]

    @f.formula
    def compound(draw):
        draw.accept((a := 2 * draw.uniform() - 1) > 0)
        return draw.sample(f.Bernoulli(a))

    rng = f.default_rng(1)
    for law, values in (picked(), table), (compound(), [0, 1]):
        found, counts = np.unique(rng.sample(law, 10**5), return_counts=True)
        assert found.tolist() == list(values) and stats.chisquare(counts).pvalue > 1e-4
