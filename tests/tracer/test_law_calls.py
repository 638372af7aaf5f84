"""A law's functions inside `compiled` and `formula`."""

import pickle

import numpy as np
import pytest
from scipy import stats

import fastrv as f
from fastrv.core.distribution import plan_of
from tests.cases import DEFAULTS
from tests.support import assert_fits

U = np.linspace(0, 1, 1001)


@pytest.mark.parametrize(
    "law", [f.Gamma(2.5), f.Discrete([1, 2], [5, 3]), f.Truncated(2 * f.Poisson(4), 3)], ids=repr
)
def test_the_same_bits_as_outside(law):
    def both(u):
        return law.logsf(law.ppf(u)) + law.isf(u / 2 + 0.25)

    np.testing.assert_array_equal(f.compiled(both)(U), both(U))


@pytest.mark.parametrize(
    "case", [c for c in DEFAULTS if c.arguments and c.method != "integers"], ids=str
)
def test_a_law_may_be_made_inside(case):
    def quantile(u, *parameters):
        return case.kind(*parameters).ppf(u)

    given = [np.array([x]) for x in case.arguments]
    np.testing.assert_array_equal(f.compiled(quantile)(U, *given), quantile(U, *given))


@f.formula
def above(draw, shape, low):
    law = f.Gamma(shape)
    return law.isf(draw.uniform() * law.sf(low))


def test_a_formula_pickles_and_draws_in_a_stream(rng):
    dist = pickle.loads(pickle.dumps(above(1.0, 30.0)))
    assert_fits(rng.sample(dist, 10**5), stats.expon(30))
    stream = rng.streams(1).start(0)
    assert_fits(np.array([stream.sample(dist) for _ in range(3000)]), stats.expon(30))


def test_what_python_refuses_is_refused(rng):
    with pytest.raises(ValueError, match="shape must be non-negative"):
        rng.sample(above([1.0, -1.0], 3.0))
    with pytest.raises(ValueError, match=r"u must be in \[0, 1\]"):
        rng.sample(f.Inversion(f.compiled(lambda u: f.Normal().ppf(1.1 * u))), 1000)
    with pytest.raises(ValueError, match="do not fit together"):
        f.compiled(lambda x: f.Uniform(x, 0.5).cdf(0.3))(U)
    with pytest.raises(TypeError, match="no arrays"):
        f.compiled(f.Gamma([1, 2]).cdf)(U[:2])
    with pytest.raises(TypeError, match="being compiled"):
        f.compiled(lambda x: f.Truncated(f.Gamma(x), 1).cdf(2))(U)


@pytest.mark.parametrize("case", DEFAULTS, ids=str)
def test_rejection_is_native_on_every_stock_proposal(case):
    law = case.dist()
    middle, density = law.ppf(0.5), law.pdf if law.dtype.kind == "f" else law.pmf

    def lower_half(x):
        return np.where(x <= middle, density(x), 0.0)

    native, plain = (f.Rejection(pdf, law, 1.5) for pdf in (f.compiled(lower_half), lower_half))
    assert plan_of(native).node
    x = f.default_rng(1).sample(native, 3000)
    np.testing.assert_array_equal(x, f.default_rng(1).sample(plain, 3000))
    assert x.max() <= middle


def test_what_python_refuses_or_types_otherwise():
    with pytest.raises(ValueError, match="n must be a whole number"):
        f.compiled(lambda x: f.Binomial(x, 0.5).cdf(1.0))(np.array([2.5]))
    with pytest.raises(TypeError, match="law's own functions"):
        f.compiled(lambda x: f.Truncated(f.Gamma(2), x).cdf(3.0))(np.ones(2))
    coin = f.Discrete([1, 1], [False, True])
    assert f.compiled(lambda u: ~coin.ppf(u))(np.array([0.2, 0.8])).tolist() == [True, False]
