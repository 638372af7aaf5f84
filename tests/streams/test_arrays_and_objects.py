"""A stream's arrays, vectors and composite laws, and laws that a loop makes."""

import math
from functools import cache

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numba.experimental import jitclass
from scipy import stats

import fastrv as f
from fastrv.streams import picks
from fastrv.streams.laws import METHODS
from tests.cases import DEFAULTS
from tests.catalogue import FROZEN
from tests.support import assert_counts, assert_fits, assert_independent, assert_uniform, python

N, same = 100_000, np.testing.assert_array_equal
COV = np.array([[2.0, 1.0], [1.0, 3.0]])


def stream():
    return f.default_rng(2026).streams(1).start(0)


@cache
def both(call):
    function = eval(f"lambda s, x=0: {call}", globals())
    return function, numba.njit(function)


def agreed(call, x=0):
    """What a call gives, which is the same in Python and in Numba, and leaves the same state."""
    found = [(form(s := stream(), x), s.random(), s.normal()) for form in both(call)]
    for plain, jitted in zip(*found, strict=True):
        same(plain, jitted, strict=isinstance(plain, np.ndarray))
    return found[1][0]


@pytest.mark.parametrize("case", DEFAULTS, ids=str)
def test_an_array_is_so_many_single_draws(case):
    one, many = (getattr(s, case.method) for s in (stream(), stream()))
    for size in 1, 77, 0, (2, 50):
        expected = [one(*case.arguments) for _ in range(np.prod(size))]
        same(many(*case.arguments, size=size), np.reshape(expected, size))
    if case.arguments:
        spread = [np.full((2, 1), x) for x in case.arguments]
        expected = [[one(*case.arguments) for _ in range(3)] for _ in range(2)]
        out = np.empty((2, 3), np.array(expected).dtype)
        assert many(*spread, out=out) is out
        same(out, expected)


@pytest.mark.parametrize(
    "call",
    [
        "s.normal(1, 2.0, 100)",
        "s.gamma(2.0, size=(3, 2))",
        "s.poisson(np.arange(3.0), out=np.empty((2, 3), np.int64))",
        "s.binomial(np.arange(3).reshape(3, 1), [0.1, 0.5])",
        "s.integers(5, size=9, dtype=np.int8)",
        "s.integers(-128, 127, 9, np.int8, True)",
        "s.integers(np.array([3, 9]))",
        "s.integers(2, size=40, dtype=np.bool_)",
        "s.integers(3, 9, dtype=np.uint16)",
        "s.permutation([3.5, 1.0, 2.0])",
        "s.multinomial(9, np.array([0.2, 0.3, 0.5]))",
        "s.categorical(logits=np.array([0.0, 1.0, -np.inf]), size=(2, 9))",
        "s.categorical([1, 2, 3])",
    ],
)
def test_python_and_numba_agree(call):
    agreed(call)


def test_the_whole_range_of_uint64():
    x = agreed("s.integers(0, x, 2000, np.uint64, True)", np.uint64(2**64 - 1))
    same(stream().integers(2**64, size=2000, dtype="u8"), x)
    assert_uniform(x / 2.0**64)
    assert_counts(np.bincount((x & np.uint64(3)).astype(int)), np.full(4, 0.25))
    same(stream().integers(3, 99, 50, "u8"), stream().integers(3, 99, 50))


@pytest.mark.parametrize(
    "call, words",
    [
        ("s.normal(size=-1)", "negative dimensions"),
        ("s.normal(np.zeros(2), np.ones(3))", "shape mismatch"),
        ("s.normal(np.zeros(2), 1.0, 3)", "shape mismatch"),
        ("s.normal(size=2, out=np.empty(3))", "size must match"),
        ("s.gamma(-1.0, size=0)", "shape must be"),
        ("s.integers(0, 257, dtype=np.uint8)", "out of bounds"),
        ("s.integers(-1, 3, dtype=np.uint64)", "out of bounds"),
        ("s.multinomial(3, np.array([0.9, 0.9, 0.0]))", "at most 1"),
        ("s.dirichlet(np.array([1.0, np.nan]))", "alpha must be"),
        ("s.multivariate_normal(np.zeros(2), 1 - np.eye(2))", "semidefinite"),
        ("s.multivariate_normal(np.zeros(2), np.eye(3))", "same length"),
        ("s.categorical(np.zeros(2))", "all zero"),
        ("s.sample(f.Gamma(x - 1.0))", "shape must be"),
        ("s.sample(f.Truncated(f.Gamma(2.0), 2.0, x))", "empty"),
        ("s.sample(f.Truncated(f.Gamma(2.0), -2.0, x))", "empty"),
    ],
)
def test_bad_input(call, words):
    for form in both(call):
        with pytest.raises(ValueError, match=words):
            form(stream(), 0)


def test_vector_methods_have_their_laws():
    def many(call):
        same(both(call)[0](stream(), 5), (x := both(call)[1](stream(), N))[:5])
        return x

    x = many("s.multinomial(1000, np.array([0.7, 0.0, 0.1, 0.2]), x)")
    assert (x.sum(axis=1) == 1000).all() and not x[:, 1].any()
    assert_fits(x[:, 2], stats.binom(1000, 0.1))
    x = many("s.multivariate_hypergeometric(np.array([5, 30, 20]), 12, x)")
    assert_fits(x[:, 2], stats.hypergeom(55, 20, 12))
    assert_fits(many("s.dirichlet(np.array([0.5, 2, 3]), x)")[:, 1], stats.beta(2, 3.5))
    assert_fits(many("s.dirichlet(np.array([0.05, 0, 3]), x)")[:, 0], stats.beta(0.05, 3))
    x = many("s.dirichlet(np.array([1e-320, 3e-320]), x)")
    assert_counts(x.sum(axis=0), np.array([0.25, 0.75]))
    x = many("s.multivariate_normal(np.ones(2), COV, x)")
    assert_fits(x @ [1, -1], stats.norm(0, math.sqrt(3)))
    same(stream().sample(f.MultivariateNormal([1, 1], COV)), x[0])
    x = many("s.categorical(logits=np.log(np.array([1.0, 3, 6])), size=x)")
    assert_counts(np.bincount(x), np.array([0.1, 0.3, 0.6]))


@numba.njit
def numbers(s, dist, n):
    return np.array([s.sample(dist) for _ in range(n)])


@numba.njit
def rows(s, dist, out):
    for i in range(len(out)):
        s.sample(dist, out[i])
    return out


@pytest.mark.parametrize(
    "name",
    ["sieve", "counts sieve", "mixture", "convolution", "compiled rejection", "gamma proposal"]
    + ["rescaled", "rescaled tail", "claims", "categorical", "compiled transform", "joint"]
    + ["gaussian joint", "vector mixture", "box", "precision", "multivariate t", "inverse wishart"]
    + ["dirichlet", "colours", "polar disk", "entry times", "mvn[]"],
)
def test_objects_have_their_bulk_laws(name, rng):
    dist, s = FROZEN[name](), stream()
    bulk = rng.sample(dist, (N // 4, *dist.batch_shape))
    x = numbers(s, dist, len(bulk)) if bulk.ndim == 1 else rows(s, dist, np.empty_like(bulk))
    s = stream()
    same([s.sample(dist) for _ in range(3)], x[:3], strict=True)
    x, bulk = (y.reshape(len(y), -1) @ np.cos(np.arange(y[0].size)) for y in (x, bulk))
    assert stats.ks_2samp(x, bulk).pvalue > 1e-6
    assert_independent(x[1:], x[:-1])


@pytest.mark.parametrize("name", METHODS)
def test_a_law_made_in_a_loop_is_the_one_made_outside(name):
    case = next(case for case in DEFAULTS if case.method == name)
    made = f"f.{case.kind.__name__}(*x)"
    density = "logpmf" if METHODS[name].is_whole else "logpdf"
    call = f"[(s.sample(d), d.ppf(0.3), d.{density}(1.0)) for d in [{made}, {made}]]"
    agreed(call, tuple(case.arguments))


@pytest.mark.parametrize(
    "law, low, high, exact",
    [
        ("f.Gamma(x)", 1, math.inf, stats.gamma(2.5)),
        ("f.Gamma(x)", 3.1, math.inf, stats.gamma(2.5)),
        ("f.Gamma(x)", 30, 31, stats.gamma(2.5)),
        ("f.Normal(0.0, x)", 9, math.inf, stats.norm(0, 2.5)),
        ("f.Poisson(x)", 0.5, 4, stats.poisson(2.5)),
        ("f.Poisson(x)", 12, math.inf, stats.poisson(2.5)),
    ],
)
def test_a_truncation_made_in_a_loop(law, low, high, exact):
    made = f"f.Truncated(f.Truncated({law.replace('x', '2.5')}, x[0]), high=x[1])"
    plain, jitted = both(f"np.array([s.sample({made}) for _ in range(int(x[2]))])")
    x = jitted(stream(), (float(low), float(high), N / 2))
    assert low <= x.min() and x.max() <= high
    top = exact.sf(x - 1) if x.dtype.kind == "i" else exact.sf(x)
    spread = exact.sf(x) + (top - exact.sf(x)) * stream().random(len(x) * 2)[len(x) :][::-1]
    assert_uniform((spread - exact.sf(high)) / (exact.sf(low - 1e-12) - exact.sf(high)))
    agreed(f"{made}.ppf(0.3)", (float(low), float(high)))
    expected = plain(stream(), (low, high, 9))
    if low < 12:
        same(expected, x[:9])
    elif x.dtype.kind == "f":  # Python's has a table
        assert expected == pytest.approx(x[:9], rel=1e-9)


def test_laws_share_a_type_and_come_back_to_python():
    @jitclass([("law", numba.typeof(f.Gamma(3)))])
    class Agent:
        s: f.Stream
        streams: f.Streams

        def __init__(self, streams, law):
            self.streams, self.s, self.law = streams, streams.start(0), law

        def age(self, low):
            before = self.s.sample(self.law)
            self.law = f.Truncated(self.law, low)
            return before

    agent = Agent(f.default_rng(2026).streams(1), f.Gamma(3))
    agent.law = f.Gamma(0.5)
    assert agent.age(0.25) == stream().sample(f.Gamma(0.5))
    assert repr(agent.law) == repr(f.Truncated(f.Gamma(0.5), 0.25))
    agent.law = f.Mixture([f.Normal()], [1])
    with pytest.raises(TypeError, match="takes a stock law"):
        agent.age(0.0)


@pytest.mark.parametrize("imports", ["import fastrv, numba", "import numba, fastrv"])
def test_a_class_may_be_the_first_that_numba_sees(imports):
    program = f"""{imports}
assert numba.njit(lambda a: fastrv.Exponential(a).sf(0.0))(2.0) == 1
assert numba.extending.as_numba_type(fastrv.Stream).name.startswith("fastrv")
"""
    python("-c", program)


def test_a_bad_law_in_a_parallel_loop_raises():
    @numba.njit(parallel=True)
    def medians(shapes):
        out = np.zeros(len(shapes))
        for i in numba.prange(len(shapes)):
            out[i] = f.Gamma(shapes[i]).ppf(0.5)
        return out

    assert medians(np.ones(99))[-1] == f.Gamma(1).ppf(0.5)
    with pytest.raises(ValueError, match="shape must be"):
        medians(np.append(np.ones(99), -1))


@given(st.lists(st.sampled_from([0, 0, 1, 1, 3, 1e-18]), min_size=1, max_size=70), st.booleans())
def test_quick_picks_are_those_of_the_plain_sums(weights, replace):
    p = np.append(weights, 1) / (sum(weights) + 1)
    size, left, s, expected = np.count_nonzero(p), p.copy(), stream(), []
    for _ in range(size):
        expected.append(picks.weighted_index(left, s.random() * np.cumsum(left)[-1]))
        left[expected[-1]] *= replace
    same(agreed("s.choice(len(x[0]), x[1], x[2], x[0])", (p, size, replace)), expected)


def test_many_picks_without_replacement():
    x = both("s.choice(x, x, False)")[1](stream(), 10**6)
    same(np.sort(x), np.arange(10**6))
    x = both("s.choice(len(x), len(x), False, x)")[1](stream(), np.full(2**18, 2.0**-18))
    same(np.sort(x), np.arange(2**18))
    assert_uniform(x[:N] / 2**18)


def test_one_pick_takes_any_items_and_an_array_of_picks_only_numbers():
    pick = numba.njit(lambda s: (s.choice([np.ones(2), np.ones(3)]).size, s.choice("abc")))
    assert pick(stream()) == (2 + (s := stream()).integers(2), "abc"[s.integers(3)])
    with pytest.raises(numba.TypingError, match="pick indices"):
        numba.njit(lambda s: s.permutation([f.Normal(1.0 * i) for i in range(3)]))(stream())


def test_out_may_overlap_a_parameter_and_a_size_may_mix_types():
    def draw(s, x):
        return s.normal(x[::-1], 0.0, out=x), s.random((np.int32(3), len(x))).shape

    for function in draw, numba.njit(draw):
        found, shape = function(stream(), np.arange(4.0))
        assert found.tolist() == [3, 2, 1, 0] and shape == (3, 4)


def test_a_cached_function_that_only_makes_a_law_loads_again(tmp_path):
    (script := tmp_path / "program.py").write_text("""
import numba, fastrv
density = numba.njit(cache=True)(lambda a: fastrv.Gamma(a).logpdf(1.0))
print(round(density(2.0), 12), len(density.stats.cache_hits))
""")
    assert [python(script).stdout for _ in range(2)] == ["-1.0 0\n", "-1.0 1\n"]
