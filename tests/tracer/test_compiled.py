"""The user's own functions and formulas as kernels."""

import math
import pickle

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

import fastrv as f
import fastrv.dask
from fastrv.compiler import cache
from fastrv.core.distribution import plan_of
from fastrv.runtime.nodes import combining
from tests.catalogue import semicircle
from tests.jitted import draws
from tests.support import ENGINES, assert_fits, assert_independent, assert_share, python

N, inf = 10**6, math.inf
_SOURCE = np.random.default_rng(0)
_SIZES = np.concatenate(
    [
        np.exp(_SOURCE.uniform(-744, 709, 400)),
        np.exp(_SOURCE.uniform(-8, 16, 500)),
        _SOURCE.uniform(0, 13, 700),
        _SOURCE.uniform(700, 750, 50),
        1 + np.outer([-1, 1], np.exp(_SOURCE.uniform(-36, 0, 100))).ravel(),
        2 + np.outer([-1, 1], np.exp(_SOURCE.uniform(-35, 0, 40))).ravel(),
        np.pi / 2 * np.append(np.arange(1, 60), _SOURCE.integers(1, 10**9, 60)),
        [6381956970095103 * 2.0**797, 2.0**20, 2.0**20 - 2.0**-32, 1.7e308, 5e-324],
    ]
)
POINTS = np.append(_SIZES, -_SIZES)
ENDS = np.array(
    [0.0, -0.0, 1, -1, 2, -2, 0.5, -0.5, 3, -3, 1e308, -1e308, 5e-324, inf, -inf, np.nan]
)


def _ndtri(p):
    return mp.findroot(lambda z: mp.log(mp.ncdf(z) / p), special.ndtri(float(p)))


BOUNDS = {
    **{name: (getattr(mp, name), 2) for name in ("exp", "expm1", "log", "log1p")},
    **{name: (getattr(mp, name), 4) for name in ("sin", "cos", "sinh", "cosh", "tanh", "log10")},
    **{
        f"arc{name}": (getattr(mp, f"a{name}"), 4)
        for name in ("sin", "cos", "sinh", "cosh", "tanh")
    },
    "arctan": (mp.atan, 2),
    "tan": (mp.tan, 6),
    "log2": (lambda x: mp.log(x, 2), 4),
    "exp2": (lambda x: 2**x, 4),
    "gammaln": (lambda x: mp.re(mp.loggamma(x)), 8),
    "ndtri": (_ndtri, 4),
}


def assert_same_ends(found, expected):
    """Zeros with their signs, infinities and NaN."""
    is_end = ~np.isfinite(expected) | (expected == 0)
    assert list(map(repr, found[is_end])) == list(map(repr, expected[is_end]))
    assert np.isfinite(found[~is_end]).all()


def ulps(found, exact, *arguments):
    with mp.workdps(60):
        values = [exact(*map(mp.mpf, point)) for point in zip(*arguments, strict=True)]
        return np.array(
            [
                float(abs(x - y) / math.ulp(float(y)))
                for x, y in zip(found.tolist(), values, strict=True)
            ]
        )


@pytest.mark.parametrize("name", BOUNDS)
def test_each_function_over_its_whole_domain(name):
    function, (exact, bound) = (
        getattr(special if name in ("gammaln", "ndtri") else np, name),
        BOUNDS[name],
    )
    x = np.append(POINTS, ENDS)
    with np.errstate(all="ignore"):
        found, expected = f.compiled(function)(x), function(x)
    if name == "gammaln":  # SciPy's overflows where 1 / x does
        expected = np.where((abs(x) < 1e-300) & (x != 0), 700, expected)
    assert_same_ends(found, expected)
    usual = np.isfinite(expected) & (expected != 0) & np.isfinite(x) & (abs(expected) != 1)
    x, found = x[usual], found[usual]
    allowed = bound + (name == "gammaln") * (x < 0) * 1e-14 / abs(np.spacing(found))
    errors = ulps(found, exact, x)
    assert (errors <= allowed).all(), (errors.max(), x[(errors - allowed).argmax()])


def test_powers():
    power, x = f.compiled(np.power), _SIZES[_SIZES != 1]
    y = _SOURCE.uniform(-740, 705, len(x)) / np.log(x)
    assert ulps(power(x, y), mp.power, x, y).max() <= 4
    for bases in x, np.linspace(0.3, 3, 3001):
        y = np.linspace(-2, 2, len(bases)) * np.minimum(1, 300 / (abs(np.log(bases)) + 1e-9))
        assert ulps(power(bases, y), mp.power, bases, y).max() <= 4
    with np.errstate(all="ignore"):
        assert_same_ends(found := power(ENDS[:, None], ENDS), expected := ENDS[:, None] ** ENDS)
        assert np.allclose(found, expected, 1e-15, 0, equal_nan=True)
        for n in *range(-5, 6), 0.5, 1.5:
            x = np.append(POINTS, ENDS)
            assert_same_ends(found := f.compiled(lambda x, n=n: x**n)(x), x**n)
            assert (abs(found - x**n) <= 4 * abs(np.spacing(x**n)))[np.isfinite(found)].all(), n


@pytest.mark.parametrize(
    "expression",
    [
        *(
            "x + y",
            "x - 1",
            "x * y",
            "x / y",
            "x // y",
            "x % y",
            "-x",
            "+x",
            "abs(x)",
            "np.sign(x)",
        ),
        *("np.minimum(x, y) + 0", "np.maximum(x, y) + 0", "np.clip(x, -1, 2)", "x.clip(0) + 0"),
        *("np.floor(x)", "np.ceil(x)", "np.rint(x)", "np.trunc(x)", "np.sqrt(x)", "np.square(x)"),
        *("(x < y) & (x != 0)", "(x >= y) | ~(x == 1)", "(x > 0) ^ (y <= 0)", "(x > 0) * 3"),
        *("(x > 0) + (y > 0)", "np.where(x > y, x, 0)", "np.where(x, 1, 2.5)", "np.copysign(x, y)"),
        *("np.isnan(x)", "np.isinf(x)", "np.isfinite(x)", "np.logical_and(x, y)", "x**2"),
        *("np.ones_like(x)", "x.astype(float)", "sum(x * k for k in range(3))"),
    ],
)
def test_exact_operations_are_numpys(expression):
    function = eval(f"lambda x, y: {expression}")
    for x in np.append(ENDS, POINTS[::97]), np.array([0, 1, -1, 7, -7, 2**62, -(2**63)]):
        with np.errstate(all="ignore"):
            found, expected = (
                f.compiled(function)(x[:, None], x),
                function(*np.broadcast_arrays(x[:, None], x)),
            )
        rounds = expression.startswith(("np.floor(", "np.ceil(", "np.trunc("))
        if rounds and x.dtype == int:  # NumPy 2.0 gives floats, and later versions do not
            expected = np.broadcast_to(x[:, None], found.shape)
        assert found.dtype == expected.dtype and repr(found.tolist()) == repr(expected.tolist())


@given(st.floats(), st.floats(-50, 50))
def test_numbers_and_keywords(x, shift):
    def plain(x, shift=1.0):
        x = x + 0
        x *= 2
        return np.sqrt(abs(x)) + shift

    compiled = f.compiled(plain)
    assert repr(compiled(x, shift=shift)) == repr(plain(x, shift)) and compiled(2) == 3
    assert repr(f.compiled(lambda x: compiled(x))(x)) == repr(plain(x))


@pytest.mark.parametrize(
    "function, advice",
    [
        (lambda x: x if x > 0 else 0, "np.where"),
        (lambda x: 0 < x < 1, "&"),
        (lambda x: max(x, 0), "np.maximum"),
        (lambda x: math.exp(x), "np.exp for math.exp"),
        (lambda x: int(x), r"astype\(int\)"),
        (lambda x: x[0], "one element"),
        (lambda x: x.sum(), "one element"),
        (lambda x: stats.norm.pdf(x), "one element"),
        (lambda x: special.j0(x), "j0 cannot be compiled.*gammaln"),
        (lambda x: np.cumsum(x), "cumsum cannot be compiled"),
        (lambda x: x * np.ones(3), "pass an array as an argument"),
        (lambda x: x > 0 & x, "brackets"),
        (lambda x: (x, x), "one value"),
    ],
)
def test_what_cannot_be_compiled_says_what_to_write(function, advice):
    for use in lambda g: g(np.ones(3)), f.Inversion, lambda g: f.Rejection(g, f.Normal(), 1):
        with pytest.raises(TypeError, match=advice):
            use(f.compiled(function))


def _wavy(x):
    return np.exp(-(x**2) / 2) * (1 + np.sin(3 * x) ** 2)


SAMPLERS = {
    "beta": lambda c: f.Rejection(c(lambda x: 6 * x * (1 - x)), f.Uniform(), 1.5),
    "seldom": lambda c: f.Rejection(c(lambda x: x < 2e-3), f.Uniform(), 1),
    "wavy": lambda c: f.Rejection(c(_wavy), f.Normal(), 5.1),
    "laplace": lambda c: f.Rejection(c(_wavy), f.Laplace(), 7),
    "cauchy": lambda c: f.Rejection(c(_wavy), f.StandardCauchy(), 8),
    "scipy's density": lambda c: f.Rejection(c(_wavy), f.StandardT(3), 7),
    "given density": lambda c: f.Rejection(c(lambda x: x * x), f.Power(2), 1, c(lambda x: x)),
    "counts": lambda c: f.Rejection(c(lambda k: k % 3), f.Integers(9), 18),
    "inversion": lambda c: f.Inversion(c(lambda u: (-np.log1p(-u)) ** 0.6)),
    "transformed": lambda c: f.Transformed(
        c(lambda x, k: x * k + 1), f.Gamma([1, 2]), f.Poisson(3)
    ),
    "mask": lambda c: f.Transformed(np.invert, f.Transformed(c(np.less), f.Normal(), f.Normal())),
    "nested": lambda c: f.Mixture(
        [
            f.Truncated(SAMPLERS["wavy"](c), 0),
            f.Rejection(c(lambda x: x), SAMPLERS["beta"](c), 1, c(np.ones_like)),
            f.Convolution([SAMPLERS["counts"](c), f.Transformed(c(np.sqrt), f.Inversion(np.sqrt))]),
        ],
        [1, 2, 3],
    ),
}


@pytest.mark.parametrize("engine", ["xoshiro", "philox", "minstd"])
@pytest.mark.parametrize("name", SAMPLERS)
def test_the_decorator_changes_no_word(name, engine):
    def draw(dist):
        return f.Generator(ENGINES[engine]()).sample(dist, (1500, 2))

    plain, native = draw(SAMPLERS[name](lambda g: g)), draw(dist := SAMPLERS[name](f.compiled))
    assert plain.dtype == native.dtype and np.allclose(plain, native, 1e-14, 0)
    if name not in ("scipy's density", "mask", "nested"):
        assert plan_of(dist).node and not plan_of(dist).calls_user
        assert (draw(pickle.loads(pickle.dumps(dist))) == native).all()


def test_fits_on_several_threads():
    rng = f.default_rng(2026, threads=3)
    assert_fits(rng.sample(SAMPLERS["beta"](f.compiled), N), stats.beta(2, 2))
    assert_fits(rng.sample(SAMPLERS["inversion"](f.compiled), N), stats.weibull_min(1 / 0.6))
    assert_fits(rng.sample(semicircle(2.0), N), stats.semicircular(scale=2))


@pytest.mark.parametrize(
    "dist, error, message",
    [
        (
            f.Rejection(f.compiled(lambda x: 2 * x), f.Uniform(), 1.99),
            ValueError,
            "bound is too small: at x = 0.99",
        ),
        (
            f.Rejection(f.compiled(lambda x: x - 0.01), f.Uniform(), 1),
            ValueError,
            "negative density",
        ),
        (f.Rejection(f.compiled(np.sqrt), f.Normal(3), 1e9), ValueError, "pdf returned NaN at -"),
        (f.Rejection(f.compiled(np.zeros_like), f.Uniform(), 1), RuntimeError, "lower the bound"),
        (
            f.Inversion(f.compiled(lambda u: np.sqrt(0.999 - u))),
            ValueError,
            "ppf returned NaN at 0.999",
        ),
        (f.Transformed(f.compiled(np.log), f.Normal(3)), ValueError, "function returned NaN at -"),
        (f.Truncated(f.Transformed(f.compiled(abs), f.Normal()), -2, -1), RuntimeError, "no mass"),
        (
            f.formula(lambda draw: draw.accept(draw.uniform() > 1) or 0)(),
            RuntimeError,
            "never hold",
        ),
        (f.formula(lambda draw: np.log(draw.normal()).astype(int))(), ValueError, "NaN"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_failure_names_its_cause_and_keeps_the_position(dist, error, message, rng):
    for form in dist, f.Mixture([f.Normal(), dist], [1, 9]):
        with pytest.raises(error, match=message):
            rng.sample(form, 10**4)
    assert rng.position == 0


def test_spare_lanes_raise_nothing():
    dist, rng = f.Inversion(f.compiled(lambda u: np.sqrt(0.9 - u))), f.default_rng(1)
    for position in np.flatnonzero(rng.random(300) < 0.9).tolist():
        rng.seek(position)
        assert rng.sample(dist) > 0


@f.formula
def _dice(draw, sides, bonus=0):
    return (draw.uniform() * sides).astype(int) + 1 + bonus


@f.formula
def _rare(draw, chance):
    draw.accept((u := draw.uniform()) < chance)
    return u / chance


def test_a_formula_is_a_distribution_like_any_other(rng):
    x = rng.sample(dist := semicircle([[1], [2]]), out=np.empty((N // 6, 2, 3), "f4", "F"))
    assert_fits(x[:, 1], stats.semicircular(scale=2))
    assert repr(semicircle(radius=2.0)) == "semicircle(radius=2.0)" and dist.batch_shape == (2, 1)
    assert_fits(x := rng.sample(_dice(6, bonus=2), N, dtype="u1"), stats.randint(3, 9))
    with pytest.raises(ValueError, match="too narrow"):
        rng.sample(_dice(999), 99, dtype="u1")
    assert_share(
        rng.sample(f.formula(lambda draw: draw.normal() > draw.exponential())(), N), 0.2384
    )
    assert_fits(
        rng.sample(f.Compound(f.Integers(2, 3), semicircle), N), stats.semicircular(scale=2)
    )
    assert_fits(rng.sample(f.Truncated(_dice(6), 3), N), stats.randint(3, 7))
    lazy = fastrv.dask.sample(f.default_rng(1), dist, (999, 2, 3), 100)
    assert (lazy.compute() == f.default_rng(1).sample(dist, (999, 2, 3))).all()
    assert pickle.loads(pickle.dumps(semicircle)) is semicircle

    streams = rng.streams(1)
    assert_fits(x := draws("sample", (semicircle(2.0),), streams, N), stats.semicircular(scale=2))
    assert streams.start(0).sample(semicircle(2.0)) == x[0, 0]
    assert_fits(draws("sample", (_dice(6),), streams, N), stats.randint(1, 7))
    with pytest.raises(RuntimeError, match="accepted"):
        draws("sample", (_rare(0.0),), streams, 1)
    with pytest.raises(ValueError, match="NaN"):
        streams.start(0).sample(_dice(math.nan))


def test_a_formula_may_have_more_normals_than_passes(rng):
    squares = f.formula(lambda draw: sum(draw.normal() ** 2 for _ in range(12)))
    assert f.check(rng.sample(squares(), 10**6), stats.chi2(12), alpha=1e-6)


def test_a_low_rate_works_and_is_cut_into_pieces():
    dist = _rare(5e-5)
    x = f.default_rng(2026).sample(dist, 5000)
    assert_fits(x, stats.uniform())
    assert_independent(x[:-1], x[1:], cells=4)
    assert plan_of(dist).chunk < 5000
    rng = f.default_rng(2026)
    rng.seek(4990)
    assert (rng.sample(_rare(5e-5), 10) == x[4990:]).all()


def test_a_closure_is_read_when_the_sampler_is_made(rng):
    scale = [1.0]
    ppf = f.compiled(lambda u: scale[0] * (u > 0))
    before, scale[0] = f.Inversion(ppf), 2.0
    assert (rng.sample(before), rng.sample(f.Inversion(ppf)), ppf(1.0)) == (1, 2, 2)


def test_the_cache_follows_the_operations_and_stays_small(tmp_path):
    code = """
import sys, numpy as np, fastrv
from fastrv.compiler import cache
cache._MOST_OF_USERS = 3
print([float(fastrv.compiled(lambda x: eval(e, {"x": x, "np": np}))(2.0)) for e in sys.argv[1:]])
"""

    def run(*expressions):
        values = eval(python("-c", code, *expressions, NUMBA_CACHE_DIR=str(tmp_path)).stdout)
        return values, len(list(tmp_path.rglob(f"{cache.USERS}*")))

    assert run(*(f"x * {k}.5" for k in range(20))) == ([2.0 * k + 1 for k in range(20)], 1)
    assert run("x + 0.5", "x * 0.5") == ([2.5, 1], 2)
    assert run("-x", "x * x", "x / x", "x - x") == ([-2, 4, 1, 0], 3)


@pytest.mark.parametrize("engine", ["xoshiro", "philox", "minstd"])
@pytest.mark.parametrize(
    "make",
    [
        lambda: f.Mixture([f.Normal(j, [1, 2]) for j in range(300)], np.arange(300) % 3),
        lambda: f.Mixture([f.Poisson(3), f.Gamma([1, 2]), f.Discrete([1], [7])], [1, 2, 3]),
        lambda: f.Mixture(
            [f.Disk([1, 2]), f.Dirichlet([1, 2]), f.Multinomial(9, [0.5, 0.5])], [1, 1, 0]
        ),
        lambda: f.Mixture([f.Disk([1, 2]), f.Dirichlet([1, 2])], [1, 1]),
        lambda: f.Convolution([f.Mixture([f.Poisson([1, 9]), f.Zipf(2)], [1, 1]), f.Integers(9)]),
        lambda: f.Convolution([f.Disk(), f.Dirichlet([1, 2])]),
        lambda: f.Mixture([f.Convolution([f.Normal(), f.Poisson(1)])] * 2, [1, 1]),
    ],
)
def test_native_composites_equal_those_in_python(make, engine, monkeypatch):
    def draw():
        rng = f.Generator(ENGINES[engine]())
        rng.seek(2**32 - 5001)
        return rng.sample(make(), (25_000, 2))

    native = draw()
    monkeypatch.setattr(combining, "_natively", lambda *parts: None)
    assert native.tobytes() == draw().tobytes()
