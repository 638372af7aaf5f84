"""Every univariate sampler against an independent exact law."""

import numpy as np
import pytest
from scipy import stats

import fastrv
from fastrv.distributions import binomial, normal, poisson
from tests.cases import CASES, DEFAULTS, WITH_PARAMETERS, Whole, Zipf
from tests.support import DRAWS, ENGINES, assert_fits, assert_independent, assert_uniform


@pytest.mark.parametrize("case", CASES, ids=str)
def test_scalar_parameters(case, rng):
    assert_fits(getattr(rng, case.method)(*case.arguments, size=DRAWS, **case.options), case.law)


@pytest.mark.parametrize("case", [case for case in CASES if case.arguments], ids=str)
def test_array_parameters(case, rng):
    rng.seek(2**40 + 1)
    assert_fits(rng.sample(case.dist(arrays=True), DRAWS), case.law)


@pytest.mark.parametrize("engine", list(ENGINES)[1:])
@pytest.mark.parametrize("case", DEFAULTS, ids=str)
def test_other_engines(case, engine):
    assert_fits(fastrv.Generator(ENGINES[engine]()).sample(case.dist(), 2**20), case.law)


@pytest.mark.parametrize("case", DEFAULTS, ids=str)
def test_sparse_path(case, rng):
    assert_fits(rng.sample(fastrv.Mixture([case.dist()], [1]), 2**20), case.law)


@pytest.mark.parametrize("case", [c for c in DEFAULTS if c.dist().dtype == float], ids=str)
def test_float32(case, rng):
    x = rng.sample(case.dist(), DRAWS, dtype=np.float32)
    assert x.dtype == np.float32
    assert_fits(x, case.law)


@pytest.mark.parametrize("method", sorted({case.method for case in WITH_PARAMETERS}))
def test_lanes_on_different_branches(method, rng):
    cases = [case for case in CASES if case.method == method and not case.options]
    cases = cases or [case for case in CASES if case.method == method][:1]
    columns = [np.array(column) for column in zip(*(case.arguments for case in cases), strict=True)]
    x = getattr(rng, method)(*columns, size=(2**18, len(cases)))
    for case, column in zip(cases, x.T, strict=True):
        assert_fits(column, case.law)


@pytest.mark.parametrize("case", DEFAULTS, ids=str)
def test_neighbours_are_independent(case, rng):
    x = rng.sample(case.dist(), 2**20)
    assert_independent(x[::2], x[1::2])
    assert_independent(x[:-16:32], x[16::32], cells=8)


@pytest.mark.parametrize("case", CASES, ids=str)
def test_to_scipy_is_the_same_law(case):
    points = case.law.ppf(np.array([0.01, 0.3, 0.6]))
    tolerance = 0.02 if isinstance(case.law, Zipf) and case.law.a < 1.5 else 1e-9
    assert np.allclose(case.dist().to_scipy().cdf(points), case.law.cdf(points), 0, tolerance)


@pytest.mark.parametrize("engine", ENGINES)
def test_hastings_is_its_own_approximation(engine):
    def draw(method):
        return fastrv.Generator(ENGINES[engine]()).normal(size=10**6, method=method)

    error = abs(draw("hastings") - draw("inversion"))
    assert 2e-3 < error[abs(draw("inversion")) < 4].max() < 3e-3


def test_the_fit_test_notices_a_small_error(rng):
    for x, law in [
        (rng.normal(0, 1.006, DRAWS), stats.norm()),
        (rng.standard_t(200, DRAWS), stats.norm()),
        (rng.poisson(100.08, DRAWS), stats.poisson(100)),
        (rng.logseries(0.503, DRAWS), Whole(stats.logser(0.5), 1, 100)),
    ]:
        with pytest.raises(AssertionError):
            assert_fits(x, law)
    with pytest.raises(AssertionError):
        assert_uniform(rng.power(1.01, DRAWS))


def assert_hat_holds(law, hat, unit=1.0):
    """The hat lies above the exact pmf, and its box below."""
    u = np.linspace(-0.5, 0.5, 100_001)[1:-1]
    margin = 0.5 - abs(u)
    k = np.floor((2 * hat.a / margin + hat.b) * u + law.mean() + hat.shift)
    height = law.pmf(k) / unit * (hat.a / margin**2 + hat.b) / hat.area
    assert height.max() <= 1
    assert height[margin >= 0.07].min() >= hat.box


def test_hats_cover_the_exact_pmf_wherever_they_are_used():
    for lam in [*np.linspace(poisson.TABLES_BELOW, 100, 100), *np.geomspace(100, 1e7, 40)]:
        assert_hat_holds(stats.poisson(lam), poisson.hat_for(lam**0.5))
    for mean in np.geomspace(binomial.SEARCH_BELOW, 1e6, 12):
        for p in 0.5, 0.3, 0.05, 1e-4:
            law = stats.binom(n := int(mean / p) + 1, p)
            assert_hat_holds(law, binomial.hat_for(law.std(), p), law.pmf(int((n + 1) * p)))


def test_the_squeeze_of_the_rejection_normal_brackets_its_test():
    t = np.linspace(0, normal.SQUEEZE_END, 10**5)
    gap = np.exp(-t) - normal.under_exp(t)
    assert gap.min() > -2e-15 and gap.max() < normal.SQUEEZE_GAP
