"""Parameters and words at which samplers tend to break."""

import itertools
import math
import sys

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import fastrv
from fastrv.core.distribution import plan_of
from fastrv.maths import alias
from tests.cases import CASES, WITH_PARAMETERS
from tests.catalogue import ALL
from tests.support import Scripted, assert_counts, assert_fits, assert_share, assert_uniform

N = 10**6
INT64_MAX = 2**63 - 1
ONES = 2**64 - 1


@pytest.fixture(params=[lambda x: x, lambda x: np.array([x])], ids=["scalar", "array"])
def form(request):
    return request.param


@pytest.mark.parametrize("a, b", [(1e-49, 1e-40), (1e-300, 3e-300), (5e-324, 1.5e-323)])
def test_beta_with_tiny_shapes_picks_an_end(rng, form, a, b):
    x = rng.beta(form(a), b, N)
    assert np.isin(x, [0, 1]).all()
    assert_share(x == 1, a / (a + b))


def test_ratios_of_tiny_gammas(rng, form):
    x = rng.f(form(1e-30), 3e-30, N)
    assert np.isin(x, [0, math.inf]).all()
    assert_share(x > 1, 0.25)
    assert_share(rng.noncentral_f(form(1e-30), 1e-30, 2.0, N) == 0, math.exp(-1) / 2)
    assert_share(rng.beta(form(1e-3), 1e-3, N) < 1e-200, stats.beta.cdf(1e-200, 1e-3, 1e-3))
    assert_share(rng.beta(form(1e308), 1e308, N) == 0.5, 1.0)


def test_gamma_keeps_what_a_large_scale_lifts(rng, form):
    x = rng.gamma(form(1e-3), 1e300, N)
    assert_share(x < 1e-200, float(mp.gammainc(1e-3, 0, mp.mpf(10) ** -500, regularized=True)))
    assert_uniform(np.exp(1e-300 * rng.loggamma(form(1e-300), N)))


@pytest.mark.parametrize(
    "method, arguments, mean, variance",
    [
        ("poisson", (1e16,), 10**16, 1e16),
        ("poisson", (9e18,), 9 * 10**18, 9e18),
        ("binomial", (2**62, 0.25), 2**60, 3 * 2**58),
        ("binomial", (INT64_MAX, 0.5), 2**62, 2**61),
        ("negative_binomial", (1e17, 0.5), 10**17, 2e17),
        ("hypergeometric", (10**9 - 1, 10**9 - 1, 10**9), 5 * 10**8, 1.25e8),
        ("gamma", (1e20,), 1e20, 1e20),
        ("chisquare", (1e18,), 1e18, 2e18),
        ("noncentral_chisquare", (0.5, 1e20), 1e20, 4e20),
        ("beta", (1e18, 1e18), 0.5, 1.25e-19),
        ("f", (1e18, 1e18), 1.0, 4e-18),
        ("wald", (1.0, 1e18), 1.0, 1e-18),
        ("vonmises", (0.0, 1e18), 0.0, 1e-18),
        ("vonmises", (0.0, 1e305), 0.0, 1e-305),
        ("standard_t", (math.inf,), 0.0, 1.0),
    ],
)
def test_huge_parameters_reach_the_normal_limit(rng, form, method, arguments, mean, variance):
    x = getattr(rng, method)(form(arguments[0]), *arguments[1:], size=N)
    assert_fits((x - mean) / math.sqrt(variance), stats.norm())
    if x.dtype.kind == "i":
        assert_counts(np.bincount(x % 64), np.full(64, 1 / 64))


@pytest.mark.parametrize("mean", [1e8, 1e99, 1e102, 1e308, math.inf])
def test_wald_root_does_not_cancel(rng, form, mean):
    x = rng.wald(form(mean), 2.25, N)
    assert x.min() > 0
    assert_fits(x[x < 1e5], _Below(stats.levy(scale=2.25), 1e5))


class _Below:
    def __init__(self, law, top):
        self.support = lambda: (0, top)
        self.cdf = lambda x: law.cdf(x) / law.cdf(top)
        self.ppf = lambda u: law.ppf(u * law.cdf(top))


def test_one_minus_p_may_round_to_one(rng, form):
    assert_fits(rng.binomial(form(2**61), 1e-18, N), stats.poisson(2**61 * 1e-18))
    assert_fits(rng.binomial(form(2**62), 3e-17, N), stats.poisson(2**62 * 3e-17))
    assert_fits(2**55 - rng.binomial(form(2**55), 1 - 2**-53, N), stats.poisson(4))
    assert_fits(rng.negative_binomial(form(2.0**55), 1 - 2**-53, N), stats.poisson(4))
    trials = rng.geometric(form(1e-17), N)
    assert_fits(trials * 1e-17, stats.expon())
    assert_counts(np.bincount(trials % 64), np.full(64, 1 / 64))
    p = 1 - 2**-53
    assert_share(
        rng.logseries(form(p), N) <= 10**12, (math.log(1e12) + np.euler_gamma) / (53 * math.log(2))
    )


def test_integers_never_wrap(rng, form):
    x = rng.geometric(form(1e-20), N)
    assert x.min() > 0
    assert_share(x == INT64_MAX, math.exp(-(2**63) * 1e-20))
    assert (rng.geometric(form(5e-324), 100) == INT64_MAX).all()
    assert rng.negative_binomial(form(1e-4), 1.1e-20, N).min() >= 0
    with pytest.raises(ValueError, match="less than 1000000000"):
        rng.hypergeometric(form(2**55), 2**55, 10)
    with pytest.raises(ValueError, match="too large"):
        rng.poisson(form(1e19))


@pytest.mark.parametrize("case", [c for c in WITH_PARAMETERS if c.dist().dtype == int], ids=str)
@pytest.mark.parametrize("dtype", ["i2", "u2", "i4", "u4", "i8", "u8"])
def test_any_integer_dtype_that_fits_gives_the_same_values(case, dtype):
    wide = fastrv.default_rng(1).sample(case.dist(), 1000)
    if case.method == "zipf" and not dtype.endswith("8"):
        with pytest.raises(ValueError, match="too narrow"):
            fastrv.default_rng(1).sample(case.dist(), 1000, dtype=dtype)
    else:
        narrow = fastrv.default_rng(1).sample(case.dist(), 1000, dtype=dtype)
        assert narrow.dtype == dtype and (narrow == wide).all()


@pytest.mark.parametrize(
    "method, arguments",
    [
        ("poisson", (300,)),
        ("poisson", (200,)),
        ("binomial", (256, 0.5)),
        ("geometric", (0.1,)),
        ("negative_binomial", (50, 0.3)),
        ("hypergeometric", (300, 300, 300)),
        ("logseries", (0.9,)),
    ],
)
def test_a_dtype_that_might_not_fit_is_refused(rng, form, method, arguments):
    with pytest.raises(ValueError, match="uint8 is too narrow"):
        getattr(rng, method)(form(arguments[0]), *arguments[1:], dtype="uint8")


def test_loops_end(rng, form):
    x = rng.zipf(form(1 + 1e-13), N)
    assert_share(x <= 10**6, (math.log(1e6) + np.euler_gamma) / (63 * math.log(2) + np.euler_gamma))
    assert (rng.zipf(form(10000), N) == 1).all()
    assert_fits(rng.vonmises(0, form(0.0), N), stats.uniform(-math.pi, 2 * math.pi))


def test_vonmises_wraps_round_its_mode(rng):
    for mu in 3.0, -100.0, 1e9:
        x = rng.vonmises(mu, 2.0, N)
        assert abs(x).max() <= math.pi
        assert_fits(np.angle(np.exp(1j * x) * np.exp(-1j * mu)), stats.vonmises(2.0))


@pytest.mark.parametrize(
    "method, arguments, value",
    [
        *[(name, (3.0, 0.0), 3) for name in ("normal", "laplace", "logistic", "gumbel")],
        *[
            (name, (0.0,), 0)
            for name in ("exponential", "rayleigh", "weibull", "gamma", "poisson", "bernoulli")
        ],
        ("gamma", (2.0, 0.0), 0),
        ("lognormal", (0.0, 0.0), 1),
        ("uniform", (2.0, 2.0), 2),
        ("bernoulli", (1.0,), 1),
        ("binomial", (0, 0.5), 0),
        ("binomial", (9, 0.0), 0),
        ("binomial", (9, 1.0), 9),
        ("binomial", (INT64_MAX, 1.0), INT64_MAX),
        ("geometric", (1.0,), 1),
        ("negative_binomial", (3.0, 1.0), 0),
        ("logseries", (0.0,), 1),
        ("integers", (4, 5), 4),
        ("hypergeometric", (0, 0, 0), 0),
        ("hypergeometric", (5, 0, 3), 3),
        ("hypergeometric", (0, 5, 3), 0),
        ("hypergeometric", (400, 500, 900), 400),
        ("vonmises", (1.0, math.inf), 1),
    ],
)
def test_end_values_give_the_constant(rng, form, method, arguments, value):
    draw = getattr(rng, method)
    assert (draw(form(arguments[0]), *arguments[1:], size=5000) == value).all()
    assert draw(form(arguments[0]), *arguments[1:], size=0).shape == (0,)


@pytest.mark.parametrize("case", WITH_PARAMETERS, ids=str)
def test_nan_is_refused_or_stays_in_its_cell(case, rng):
    for i, value in enumerate(case.arguments):
        for bad in math.nan, [value, math.nan, value]:
            arguments = [*case.arguments[:i], bad, *case.arguments[i + 1 :]]
            try:
                getattr(
                    np.random.default_rng(0),
                    case.method,
                    lambda *a: 0 if case.method == "loggamma" else int(math.nan),
                )(*arguments)
            except (ValueError, OverflowError) as error:
                with pytest.raises(type(error)):
                    getattr(rng, case.method)(*arguments, **case.options)
            else:
                x = getattr(rng, case.method)(*arguments, **case.options)
                assert (np.isnan(x) == np.isnan(bad)).all()


@pytest.mark.parametrize("name", ALL)
def test_extreme_words_give_finite_values_in_the_support(name):
    dist = ALL[name]()
    law = next((case.law for case in CASES if name.removesuffix("[]") == str(case)), None)
    for words in [*itertools.product([0, ONES], repeat=4), (2**63,), (2**63 - 1,), (2**61,)]:
        x = fastrv.Generator(Scripted(*words)).sample(dist, 4)
        assert np.isfinite(x).all() or (name == "tiny t" and not np.isnan(x).any())
        if law:
            assert law.support()[0] <= x.min() and x.max() <= law.support()[1]


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_uniforms_stay_inside_their_interval(form, dtype):
    least, greatest = (fastrv.Generator(Scripted(word)) for word in (0, ONES))
    assert least.random(dtype=dtype) == 1 - greatest.random(dtype=dtype) == np.finfo(dtype).eps / 2
    for low, high in (
        (1.0, 1 + 2**-40),
        (0.1, 0.7),
        (-0.7, -0.1),
        (-1.0, 0.0),
        (1e7, 1e7 + 1),
        (-1e-50, 1e-50),
    ):
        for rng in least, greatest:
            assert low <= float(rng.uniform(form(low), high, 1, dtype=dtype)[0]) < high


def test_ranges_that_overflow_are_refused(rng, form):
    with pytest.raises(OverflowError, match="high - low"):
        rng.uniform(form(-1e308), 1e308)
    with pytest.raises(ValueError, match="overflows"):
        rng.triangular(form(-1e308), 0, 1e308)
    for low, high in (0.0, 1e39), (-3e38, 3e38), (1 + 2**-41, 1 + 2**-40):
        with pytest.raises(ValueError, match="float32"):
            rng.uniform(form(low), high, dtype=np.float32)


@pytest.mark.parametrize("sigmas", [1e-6, 0.01, 3, 5.77, 7, 8.4])
def test_float32_keeps_both_ends_of_the_radius(sigmas):
    word = int(-math.expm1(-(sigmas**2) / 2) * 2**52) << 12
    radius = math.sqrt(-2 * math.log1p(-((word >> 12) + 0.5) / 2**52))
    rng = fastrv.Generator(Scripted(word, 12345 << 48))
    assert np.hypot(*rng.standard_normal(2, np.float32)) == pytest.approx(radius, 1e-6)
    assert rng.standard_exponential(dtype=np.float32) == pytest.approx(radius**2 / 2, 1e-6)
    assert radius == pytest.approx(sigmas, 0.02)


@pytest.mark.parametrize("dtype", ["i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8"])
def test_integers_are_uniform_at_awkward_bounds(rng, form, dtype):
    limits = np.iinfo(dtype)
    half = 2 ** (limits.bits - 1)
    for span in half - 1, half, half + 1, 3 * half // 2, 2 * half:
        low, last = limits.min, limits.min + span - 1
        x = rng.integers(form(low), last, 2**18, dtype, endpoint=True)
        assert x.dtype == dtype and x.max() <= last
        offsets = x.astype(np.uint64) - np.uint64(low % 2**64)
        for cells in [span] if span <= 256 else [3, 4]:
            chances = [(span - 1 - r) // cells + 1 for r in range(cells)]
            assert_counts(
                np.bincount((offsets % np.uint64(cells)).astype(int)),
                np.array(chances, float) / span,
            )
        if span > 2**16:
            assert_uniform(offsets / float(span))
    assert_share(rng.integers(form(2), size=N, dtype=bool), 0.5)
    assert rng.integers([limits.min], [limits.max + 1], dtype=dtype).dtype == dtype


def rebuilt_shares(table):
    """Each value's chance in an alias table, in units of 2**-64."""
    bits, entries = int(table[0]), table[alias.HEAD :].tolist()
    shares = [0] * len(entries)
    for column, entry in enumerate(entries):
        shares[column] += entry >> bits
        shares[entry % 2**bits] += 2 ** (64 - bits) - (entry >> bits)
    return shares


@given(
    st.lists(
        st.sampled_from([0.0, 1.0, 10.0, 1e-17]) | st.floats(0, 1e3), min_size=1, max_size=300
    ).filter(any)
)
def test_alias_tables_hold_their_weights(weights):
    for scaled in np.array(weights) / max(weights), np.array([1, 1, 0.1, 0.1]):
        shares, total = rebuilt_shares(alias.alias_table(scaled, 0)), math.fsum(scaled)
        assert sum(shares) == 2**64
        for share, weight in itertools.zip_longest(shares, scaled, fillvalue=0.0):
            assert share / 2**64 == pytest.approx(weight / total, rel=1e-12, abs=2**-60)
            assert weight or not share


@pytest.mark.parametrize(
    "dist, mass",
    [
        (fastrv.Poisson(4), lambda k: mp.exp(-4) * mp.mpf(4) ** k / mp.factorial(k)),
        (fastrv.Poisson(3000), lambda k: mp.exp(-3000) * mp.mpf(3000) ** k / mp.factorial(k)),
        (
            fastrv.Binomial(1000, 0.25),
            lambda k: mp.binomial(1000, k) * mp.mpf(3) ** (1000 - k) / mp.mpf(4) ** 1000,
        ),
        (
            fastrv.NegativeBinomial(0.5, 0.0625),
            lambda k: mp.binomial(k - 0.5, k) * mp.mpf(0.9375) ** k / 4,
        ),
        (fastrv.Logseries(0.9375), lambda k: mp.mpf(0.9375) ** k / k / mp.log(16)),
        (
            fastrv.Hypergeometric(500, 700, 400),
            lambda k: mp.binomial(500, k) * mp.binomial(700, 400 - k) / mp.binomial(1200, 400),
        ),
    ],
)
def test_built_in_tables_drop_less_than_2_to_the_minus_53(dist, mass):
    (table,) = plan_of(dist)._arguments
    with mp.workdps(40):
        held = {int(table[1]) + i: share for i, share in enumerate(rebuilt_shares(table)) if share}
        assert 1 - mp.fsum(map(mass, held)) < 2**-53
        for k, share in held.items():
            assert share / 2**64 == pytest.approx(float(mass(k)), rel=1e-12, abs=2**-63)


_POSITIVE = st.floats(0, sys.float_info.max) | st.floats(-745, 709).map(math.exp) | st.floats(0, 1)
_REALS = _POSITIVE | _POSITIVE.map(lambda x: -x) | st.just(math.inf)
_WHOLE = st.integers(0, 200) | st.floats(0, 63).map(lambda x: int(2**x) - 1)
_SUPPORTS = {
    "beta": lambda a, b: (0, 1),
    "power": lambda a: (0, 1),
    "bernoulli": lambda p: (0, 1),
    "uniform": lambda a, b: (a, b),
    "integers": lambda a, b: (a, b - 1),
    "triangular": lambda a, m, b: (a, b),
    "truncated_normal": lambda loc, scale, a, b: (a, b),
    "vonmises": lambda mu, kappa: (-math.pi, math.pi),
    "binomial": lambda n, p: (0, n),
    "hypergeometric": lambda g, b, s: (max(0, s - b), min(g, s)),
}


@pytest.mark.parametrize("case", WITH_PARAMETERS, ids=str)
@given(data=st.data())
def test_any_parameters_give_values_in_the_support_or_a_clear_error(case, data):
    arguments = [
        data.draw(_WHOLE if isinstance(x, int) else _POSITIVE | _REALS) for x in case.arguments
    ]
    for given_as in arguments, [[x] for x in arguments]:
        try:
            dist = case.kind(*given_as, **case.options)
        except (ValueError, OverflowError) as error:
            assert any(name in str(error) for name in case.kind._rules)
            continue
        x = fastrv.default_rng(1).sample(dist, 500)
        low, high = _SUPPORTS.get(case.method, lambda *_: (case.law.support()[0], math.inf))(
            *arguments
        )
        if math.inf in arguments:  # inf - inf and inf * 0 give NaN in NumPy too
            x = x[~np.isnan(x)]
        assert ((low <= x) & (x <= high)).all()


@pytest.mark.parametrize("mean", [-745, -709, -690, 690, 709])
def test_a_lognormal_near_the_ends_of_the_range(mean):
    x, z = (getattr(fastrv.default_rng(1), m)(mean, 1, 10**5) for m in ("lognormal", "normal"))
    with np.errstate(over="ignore", under="ignore"):
        assert np.allclose(x, np.exp(z), rtol=1e-15, atol=1e-323)


@pytest.mark.parametrize("length", [3, 9000])
def test_pairs_are_checked_where_ranges_overlap(length, rng):
    low = np.arange(length, dtype=float)
    crossed = np.append(low[:-1] + 1, low[-1] - 0.5)
    for _ in range(6):  # the later calls are native
        assert (rng.uniform(low, low + 1) // 1 == low).all()
        assert (rng.triangular(low, low, low + 1) // 1 == low).all()
        for call in (
            lambda: rng.uniform(low, crossed),
            lambda: rng.uniform(low[:3, None], low[:3] + 1, (length, 3, 3)),
            lambda: rng.integers(low.astype(int), crossed.astype(int)),
            lambda: rng.triangular(low, low, np.maximum(crossed, low)),
            lambda: rng.hypergeometric(crossed.astype(int), 0, low.astype(int)),
            lambda: rng.negative_binomial(low + 1, np.where(crossed < low, 1e-19, 1)),
        ):
            with pytest.raises(ValueError):
                call()
