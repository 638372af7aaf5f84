"""A law's functions inside jitted code."""

import gc

import numba
import numpy as np
import pytest

import fastrv as f


@numba.njit
def all_of(law, u):
    x = law.ppf(u)
    return x, law.isf(q=u), law.cdf(x), law.sf(x), law.logcdf(x), law.logsf(3), *law.support


@numba.njit
def density(law, x):
    return law.pdf(x), law.logpdf(x)


@pytest.mark.parametrize(
    "law",
    [
        f.Gamma(2.5, 3),
        f.Poisson(30),
        f.Discrete([1, 2, 1], [5, 3, 4]),
        f.Truncated(f.Beta(2, 3), 0.1),
        f.Mixture([2 * f.Weibull(2), f.Normal()], [1, 2]),
    ],
    ids=repr,
)
def test_the_same_bits_as_in_python(law):
    for u in 0.0, 1e-40, 0.3, 0.99, 1.0:
        assert all_of(law, u) == all_of.py_func(law, u)


def test_refusals():
    assert density(f.Gamma(2), 1) == density.py_func(f.Gamma(2), 1)
    with pytest.raises(ValueError, match=r"u must be in \[0, 1\]"):
        all_of(f.Gamma(2), np.nan)
    with pytest.raises(TypeError, match="use its pmf"):
        density(f.Poisson(30), 1)


def test_in_a_parallel_loop():
    @numba.njit(parallel=True)
    def invert(law, u):
        x = np.empty(len(u))
        for i in numba.prange(len(u)):
            x[i] = law.ppf(u[i])
        return x

    u = np.linspace(0, 1, 5000)
    np.testing.assert_array_equal(invert(f.Beta(2, 5), u), f.Beta(2, 5).ppf(u))
    u[-2] = 2
    with pytest.raises(ValueError, match="u must be"):
        invert(f.Beta(2, 5), u)


def test_a_law_lives_as_long_as_numba_holds_it():
    laws = numba.typed.List([f.Gamma(shape) for shape in (2.0, 3.0)])
    gc.collect()
    assert (
        numba.njit(lambda laws: laws[1].ppf(0.3))(laws) == f.Gamma(3).ppf(0.3) == laws[1].ppf(0.3)
    )
