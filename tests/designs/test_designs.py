"""Strata, nets and errors of designs, and every way to get their rows."""

import collections
import math
import pickle
import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.stats import qmc

import fastrv as f
import fastrv.dask
from fastrv.designs import sobol
from tests.support import assert_counts, assert_independent, assert_uniform, peak_megabytes

METHODS = "sobol", "lhs", "antithetic", "random"
INPUTS = f.Joint([f.Lognormal(), f.Gamma(2.5), f.Poisson(30)], f.ClaytonCopula(2, 3))
same = np.testing.assert_array_equal


def cube(d):
    return f.Joint([f.Uniform()] * d)


def test_the_direction_numbers_are_scipys():
    mirrored, numbers = sobol.directions(sobol.MOST_COLUMNS), 0
    for bit in range(32):
        numbers |= (mirrored >> bit & 1) << 31 - bit
    same(numbers, qmc.Sobol(sobol.MOST_COLUMNS, scramble=False, bits=32)._sv)


def box_sizes(x, bits):
    cells = (x * 2.0 ** np.array(bits)).astype(int)
    return sorted(np.unique(cells, axis=0, return_counts=True)[1])


@pytest.mark.parametrize("start", [0, 5 * 2**8, 2**32 - 2**8])
def test_aligned_blocks_are_nets_as_good_as_sobols_own(start, rng):
    x = rng.design(cube(21201), 2**32)[start : start + 2**8]
    plain = qmc.Sobol(21201, scramble=False).random(2**8)
    assert (np.arange(2**8) == np.sort((x * 2**8).astype(int), axis=0).T).all()
    for columns in [0, 1], [2, 7], [300, 21200]:
        for bits in range(9):
            sizes = box_sizes(x[:, columns], [bits, 8 - bits])
            assert sizes == box_sizes(plain[:, columns], [bits, 8 - bits])


def test_a_long_run_has_every_stratum_and_all_52_bits(rng):
    x = rng.design(f.Uniform(), 2**32)[2**31 : 2**31 + 2**20]
    same(np.sort((x * 2**20).astype(int)), np.arange(2**20))
    for shift in 20, 32, 40:
        assert_uniform(x * 2.0**shift % 1 + (rng.random(len(x)) - 0.5) * 2.0 ** (shift - 52))


@pytest.mark.parametrize("n", [1, 2, 3, 7, 8, 100, 1025, 100_003])
def test_a_latin_hypercube_fills_every_stratum(n, rng):
    x = np.asarray(rng.design(cube(9), n, "lhs"))
    assert (np.arange(n) == np.sort((x * n).astype(int), axis=0).T).all()


@pytest.mark.parametrize("n", [10**9 + 7, 2**50])
def test_late_rows_of_a_huge_hypercube(n, rng):
    x = rng.design(cube(2), n, "lhs")[-(10**5) :]
    assert len(np.unique((x[:, 0] * n).astype(int))) == len(x)
    assert_uniform(x[:, 1])
    assert_independent(x[:, 0], x[:, 1])
    assert_independent(x[1:, 0], x[:-1, 0])


@pytest.mark.parametrize("n", [2, 3, 4, 5, 6, 8])
def test_all_permutations_of_a_small_hypercube_are_equally_likely(n, rng):
    columns = cube(2**14)
    x = np.hstack([rng.design(columns, n, "lhs")[:] for _ in range(30 if n == 8 else 3)])
    codes = n ** np.arange(n) @ (x * n).astype(int)
    counts = np.zeros(math.factorial(n), int)
    found = np.unique(codes, return_counts=True)[1]
    counts[: len(found)] = found
    assert_counts(counts, np.full(len(counts), 1 / len(counts)))
    assert_uniform((x * n % 1).ravel())


@pytest.mark.parametrize("method", METHODS)
def test_one_row_is_unbiased_over_seeds(method):
    law = cube(3)
    rows = np.array([f.default_rng(s).design(law, 64, method)[[0, 37]] for s in range(2500)])
    for row in rows.swapaxes(0, 1):
        assert_uniform(row[:, 0])
        assert_independent(row[:, 1], row[:, 2], 6)


def test_sobols_error_is_level_with_scipys(rng):
    def error(u):
        return np.prod(1 + (np.exp(u) - (math.e - 1)) / np.arange(1, 6), axis=1).mean() - 1

    ours = np.array([error(rng.design(cube(5), 2**12)[:]) for _ in range(300)])
    theirs = np.array([error(qmc.Sobol(5, seed=s).random(2**12)) for s in range(300)])
    assert abs(ours.mean()) < 4.5 * ours.std() / math.sqrt(300)
    assert np.sqrt(np.mean(ours**2) / np.mean(theirs**2)) < 1.3


def test_the_scrambling_has_owens_variance(rng):
    """In one dimension that is the variance of one independent point in each stratum."""
    for n in 4, 64, 1024:
        means = rng.design(cube(4000), n)[:].mean(axis=0)
        assert means.var() * 12 * n**3 == pytest.approx(1, abs=0.12)


@pytest.mark.parametrize("method", ["sobol", "lhs", "random"])
def test_two_designs_side_by_side_are_uncorrelated(method, rng):
    pairs = [[rng.design(cube(2), 2**12, method)[:, 0] for _ in "ab"] for _ in range(200)]
    correlations = [np.corrcoef(*pair)[0, 1] for pair in pairs]
    assert np.sqrt(np.mean(np.square(correlations)) * 2**12) < 1.4


def test_antithetic_pairs(rng):
    x = rng.design(cube(3), 10**5 + 1, "antithetic")[:]
    same(x[1::2], 1 - x[:-1:2])
    assert_independent(x[::2, 0], x[::2, 1])
    assert_independent(x[2::2, 2], x[:-2:2, 2])


def test_a_normal_goes_by_principal_components(rng):
    times = np.arange(1, 20)
    cov = np.minimum.outer(times, times)
    law = f.MultivariateNormal(times, cov)
    axes = law.from_uniforms(0.5 + np.eye(19) * (stats.norm.cdf(1) - 0.5)) - times
    assert axes @ axes.T == pytest.approx(np.diag(np.linalg.eigvalsh(cov)[::-1]), abs=1e-10)
    assert axes.T @ axes == pytest.approx(cov)
    scales = np.array([1e-100, 1, 0, 1e100])
    x = rng.design(f.MultivariateNormal([0] * 4, (np.eye(4) + 1) * np.outer(scales, scales)), 2**14)
    assert np.cov((x[:][:, scales > 0] / scales[scales > 0]).T) == pytest.approx(
        np.eye(3) + 1, 0.01
    )
    assert not x[:, 2].any()


@pytest.mark.parametrize("method", METHODS)
def test_a_design_is_its_uniforms_mapped(method):
    for law in INPUTS, f.Poisson(4), f.Discrete([1, 2], ["b", "a"]), f.GumbelCopula(2):
        u = f.default_rng(1).design(cube(law.n_uniforms), 256, method)
        same(f.default_rng(1).design(law, 256, method), law.from_uniforms(u), strict=True)


ROWS = st.integers(-128, 127)
INDICES = ROWS | st.slices(128) | st.lists(ROWS, max_size=40) | st.just(...)


@given(st.sampled_from(METHODS), INDICES, st.none() | st.integers(-3, 2) | st.slices(3))
def test_indexing_is_numpys(method, rows, columns):
    design = f.default_rng(1).design(INPUTS, 128, method)
    index = rows if columns is None else (rows, columns)
    same(design[index], np.asarray(design)[index], strict=True)


@pytest.mark.parametrize("method", METHODS)
def test_every_way_in_gives_the_same_rows(method):
    design = f.default_rng(1, threads=2).design(INPUTS, 2**17, method)
    whole = f.default_rng(1, threads=1).design(INPUTS, 2**17, method)[:]
    same(design, whole)
    same(design[::-1], whole[::-1])
    same(design[whole[:, 2] > 40], whole[whole[:, 2] > 40])
    same(design.fill(np.empty((50_001, 3), order="F"), 77), whole[77:50_078])
    same(np.asarray(design, "f4"), whole.astype("f4"), strict=True)
    same(fastrv.dask.from_design(design, 30_001).compute(), whole)
    assert len(saved := pickle.dumps(design)) < 1000
    same(pickle.loads(saved)[-9:], whole[-9:])
    same(collections.deque(design, 1)[0], whole[-1])


def test_memory_is_that_of_the_slice(rng):
    for method in METHODS:
        assert peak_megabytes(lambda m=method: rng.design(INPUTS, 2**32, m)[10**9 :: 10**7]) < 2


def test_one_warning_for_an_unbalanced_size(rng):
    with pytest.warns(UserWarning, match="between 512 and 1024") as caught:
        design = rng.design(INPUTS, 1000)
    assert len(caught) == 1 and caught[0].filename == __file__
    with warnings.catch_warnings(action="error"):
        assert pickle.loads(pickle.dumps(design))[:].shape == design.shape == (1000, 3)
        assert rng.design(INPUTS, 0)[:].shape == rng.design(INPUTS, 0, "lhs")[:].shape == (0, 3)


@pytest.mark.parametrize(
    "arguments, words",
    [
        ((f.Dirichlet([1, 2]), 8), "rng.sample"),
        ((f.Compound(f.Gamma(2), f.Poisson), 8), "rng.sample"),
        ((stats.norm(), 8), "from_scipy"),
        ((f.Normal([1, 2]), 8), "arrays of parameters"),
        ((INPUTS, -1), "n must be"),
        ((INPUTS, 8.0), "n must be"),
        ((INPUTS, 2**33), "n must be at most"),
        ((INPUTS, 2**51, "lhs"), "n must be at most"),
        ((INPUTS, 8, "halton"), "method must be"),
        ((f.FrankCopula(1, 21200), 8), "21,201"),
    ],
)
def test_a_refused_design_leaves_the_position(arguments, words, rng):
    with pytest.raises((TypeError, ValueError), match=words):
        rng.design(*arguments)
    assert rng.position == 0


def test_bad_uses_of_a_design(rng):
    design = rng.design(INPUTS, 8, "lhs")
    for index in 8, -9, [0, 8], 1.0, 2**70, np.uint64(2**64 - 1), [True], (0, 3), (0, 0, 0):
        with pytest.raises(IndexError):
            design[index]
    for out, start in (np.empty((8, 3)), 1), (np.empty((8, 2)), 0), (np.empty((1, 3), int), 0):
        with pytest.raises((TypeError, ValueError), match="out|dtype"):
            design.fill(out, start)
    with pytest.raises(AttributeError):
        design.method = "sobol"
    with pytest.raises(TypeError):
        design[0] = 1
