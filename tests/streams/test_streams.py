"""Draws inside jitted loops."""

import inspect
import itertools
import json
import math
import pickle

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numba.core.errors import TypingError
from scipy import stats

import fastrv as f
from fastrv.cli import main
from fastrv.core.distribution import methods_of
from fastrv.streams.laws import METHODS
from tests import jitted
from tests.cases import DEFAULTS
from tests.jitted import PLAIN_CASES, draws
from tests.support import (
    IS_X86,
    assert_counts,
    assert_fits,
    assert_independent,
    assert_share,
    assert_uniform,
    python,
)

N = 2**19
P = np.array([0.1, 0.2, 0.3, 0.4])


@pytest.mark.parametrize("case", PLAIN_CASES, ids=str)
def test_fit_along_one_stream_and_across_many(case, rng):
    along = draws(case.method, case.arguments, one := rng.streams(1), N)
    assert_fits(along, case.law)
    assert_fits(draws(case.method, case.arguments, rng.streams(N), 1), case.law)
    s = one.start(0)
    assert [getattr(s, case.method)(*case.arguments) for _ in range(70)] == along[0, :70].tolist()


@pytest.mark.parametrize("case", [c for c in DEFAULTS if c in PLAIN_CASES], ids=str)
def test_fit_on_philox(case):
    streams = f.Generator(f.Philox(2026)).streams(2**10)
    assert_fits(draws(case.method, case.arguments, streams, 2**9), case.law)


def test_every_univariate_method_has_numpys_names_and_defaults():
    assert set(METHODS) == {case.method for case in DEFAULTS}
    for name in METHODS:
        own, theirs = (
            inspect.signature(getattr(kind, name)).parameters for kind in (f.Stream, f.Generator)
        )
        ours, numpys = (
            [(p.name, p.default) for p in each.values() if p.name not in ("dtype", "method")]
            for each in (own, theirs)
        )
        assert ours == numpys


def test_keywords_defaults_and_types_of_argument(rng):
    def calls(s):
        return (
            s.normal(scale=2, loc=np.float32(1)),
            s.gamma(np.uint8(3)),
            s.integers(5),
            s.integers(1, high=1, endpoint=True),
            s.integers(-(2**63), 2**63 - 1, endpoint=True),
            s.binomial(p=0.5, n=np.uint64(9)),
            s.uniform(high=3),
        )

    streams = rng.streams(1)
    found = numba.njit(calls)(streams.start(0))
    assert found == calls(streams.start(0)) and found[3] == 1
    assert list(map(type, found)) == [float, float, int, int, int, int, float]


def test_extreme_parameters(rng):
    def draw(method, *arguments):
        return draws(method, arguments, rng.streams(1), 10**5)[0]

    assert_share(draw("beta", 1e-49, 3e-49) == 1, 0.25)
    assert_fits((draw("poisson", 1e16) - 10**16) / 1e8, stats.norm())
    assert_fits(draw("binomial", 2**61, 1e-18), stats.poisson(2**61 * 1e-18))
    assert draw("wald", 1e8, 2.25).min() > 0 and (draw("zipf", 1e4) == 1).all()
    assert draw("geometric", 1e-30).min() == 2**63 - 1
    assert draw("uniform", 1.0, 1 + 2.0**-50).max() < 1 + 2.0**-50
    assert not draw("gamma", -0.0, 1.0).any() and np.isnan(draw("gamma", math.nan, 1.0)).all()


@pytest.mark.parametrize("engine", jitted.ENGINES)
def test_neighbours_methods_and_bulk_draws_are_independent(engine):
    @numba.njit
    def firsts(streams):
        out = np.empty((7, len(streams)))
        for i in range(len(streams)):
            s = streams.start(i)
            out[:, i] = (
                s.random(),
                s.normal(),
                s.exponential(),
                s.random(),
                s.normal(),
                s.gamma(2),
                s.wald(1, 1),
            )
        return out

    def rng():
        return f.Generator(engine(2026))

    own = firsts(rng().streams(2**17))
    bulk = rng().random(2**17), rng().normal(size=2**17), rng().gamma(1, size=2**17)
    for x, y in itertools.chain(itertools.combinations(own, 2), itertools.product(own, bulk)):
        assert_independent(x, y, cells=8)
    for x, y in itertools.product(own[:3], repeat=2):
        assert_independent(x[:-1], y[1:], cells=8)
    for method in "random", "normal":
        x = draws(method, (), rng().streams(1), N)[0]
        for lag in 1, 8, 16, 32:
            assert_independent(x[:-lag], x[lag:], cells=8)


@pytest.mark.parametrize(
    "dist, law",
    [
        *(
            (f.Discrete(P, method=m), stats.rv_discrete(values=(range(4), P)))
            for m in methods_of(f.Discrete)
        ),
        (f.Discrete([1, 3], np.float32([0.5, 2])), None),
        (f.Discrete([1, 3], [False, True]), stats.bernoulli(0.75)),
        (f.Inversion.from_pdf(stats.cauchy.pdf), stats.cauchy()),
        (f.Inversion.from_cdf(np.square, (0, 1)), stats.powerlaw(2)),
        (f.from_scipy(stats.skewnorm(3)), stats.skewnorm(3)),
        (f.from_scipy(stats.dlaplace(0.5)), stats.dlaplace(0.5)),
        (f.Truncated(f.Normal(), 10, 11), stats.truncnorm(10, 11)),
        (f.Normal(1, 2, "polar"), stats.norm(1, 2)),
        (f.Normal(1, 2, "rejection"), stats.norm(1, 2)),
        (f.Poisson(100), stats.poisson(100)),
        (f.Poisson(1e5), stats.poisson(1e5)),
        (f.NegativeBinomial(0.4, 0.01), stats.nbinom(0.4, 0.01)),
        (f.Integers(-5, 2), stats.randint(-5, 2)),
        (f.Lognormal(), stats.lognorm(1)),
    ],
    ids=lambda x: type(x).__name__,
)
def test_sample(dist, law, rng):
    x = draws("sample", (dist,), streams := rng.streams(1), N)[0]
    assert_fits(x + 0, law) if law else assert_share(x == 2, 0.75)
    s = streams.start(0)
    assert [s.sample(dist) for _ in range(50)] == x[:50].tolist()


def test_sample_of_every_stock_law_and_of_vectors(rng):
    s = rng.streams(1).start(0)
    for case in DEFAULTS:
        assert f.check([s.sample(dist) for dist in [case.dist()] * 2000], case.dist(), alpha=1e-6)
    assert 2**63 <= max(s.sample(f.Integers(2**64)) for _ in range(64)) < 2**64

    @numba.njit
    def vectors(s, dist, n):
        out = np.empty((n, 3))
        out[0] = s.sample(dist)
        for i in range(1, n):
            s.sample(dist, out[i])
        return out

    cov, streams = np.array([[2, 1, 0], [1, 1, 0.5], [0, 0.5, 3]]), rng.streams(1)
    dist = f.MultivariateNormal([1, 2, 3], cov)
    x = vectors(streams.start(0), dist, N)
    assert_fits(np.linalg.solve(np.linalg.cholesky(cov), (x - [1, 2, 3]).T), stats.norm())
    assert (vectors.py_func(streams.start(0), dist, 9) == x[:9]).all()
    for function in vectors, vectors.py_func:
        with pytest.raises(ValueError, match="shape and the 64-bit type"):
            function(s, f.MultivariateNormal(np.zeros(1), np.eye(1)), 2)


@pytest.mark.parametrize(
    "dist",
    [
        f.Discrete([1], ["a"]),
        f.Inversion(np.sqrt),
        f.Mixture([f.Inversion(np.sqrt)], [1]),
        f.Compound(f.Gamma(2), f.Poisson),
    ],
    ids=lambda dist: type(dist).__name__,
)
def test_other_distributions_are_refused(dist, rng):
    with pytest.raises(TypeError, match="cannot draw from"):
        rng.streams(1).start(0).sample(dist)
    with pytest.raises((TypeError, TypingError), match="cannot draw from"):
        draws("sample", (dist,), rng.streams(1), 1)
    assert np.shape(rng.sample(dist, (3, 2)))[:2] == (3, 2)


def _picks(streams, p):
    out = np.empty((len(streams), 7), np.int64)
    for i in range(len(streams)):
        s, rows, items = streams.start(i), np.arange(6).reshape(3, 2), [0, 1, 2]
        s.shuffle(rows)
        s.shuffle(items)
        order, pair = s.permutation(3), s.choice(4, 2, False)
        weighted = s.choice(np.arange(4), 2, replace=False, p=p)
        out[i, 0], out[i, 1] = rows[0, 0] * 9 + rows[1, 1], items[0] * 3 + items[1]
        out[i, 2], out[i, 3] = order[0] * 3 + order[1], pair[0] * 4 + pair[1]
        out[i, 4], out[i, 5] = weighted[0] * 4 + weighted[1], s.choice(4, p=p)
        out[i, 6] = s.choice(s.permutation(np.arange(5)), 3)[2]
    return out


def test_shuffles_and_choices(rng):
    streams = rng.streams(10**5)
    x = numba.njit(_picks)(streams, P)
    assert (_picks(streams[:50], P) == x[:50]).all()
    in_turn = np.outer(P / (1 - P), P)[~np.eye(4, dtype=bool)]
    for column, chances in zip(x.T, (6, 6, 6, 12, in_turn, P, 5), strict=True):
        chances = np.full(chances, 1 / chances) if isinstance(chances, int) else chances
        assert_counts(np.unique(column, return_counts=True)[1], chances)


@numba.njit(parallel=True)
def walk(streams, scales):
    out = np.empty(len(streams))
    for i in numba.prange(len(streams)):
        s, x = streams.start(i), 0.0
        for _ in range(40):
            x = 0.99 * x + s.normal(0.0, scales[i]) + s.gamma(0.5) + s.poisson(3.0)
        out[i] = x
    return out


def test_threads_slices_and_seeks_join_up(rng):
    streams, ones = rng.streams(1000), np.ones(1000)
    assert rng.position == 1000
    whole, threads = walk(streams, ones), numba.get_num_threads()
    try:
        numba.set_num_threads(1)
        assert (walk(streams, ones) == whole).all()
    finally:
        numba.set_num_threads(threads)
    rng.seek(97)
    assert rng.streams(3) == streams[97:100] == pickle.loads(pickle.dumps(streams[97:100]))
    assert (walk(streams[900:10:-7], ones) == whole[900:10:-7]).all()
    with pytest.raises(AttributeError, match="immutable"):
        streams._key = 1, 2
    assert len(f.default_rng(1).streams(2**63 - 1)[2**62 :]) == 2**62 - 1


_SLICER = numba.njit(lambda streams, a, b, c: streams[a:b:c][1:])


@given(st.integers(-30, 30), st.integers(-30, 30), st.integers(-4, 4).filter(bool))
def test_slices_inside_numba(start, stop, step):
    streams = f.default_rng(1).streams(20)
    assert _SLICER(streams, start, stop, step) == streams[start:stop:step][1:]


def test_a_stream_can_be_passed_returned_and_stored(rng):
    begin = numba.njit(lambda streams, i: streams.start(i))
    step = numba.njit(lambda s: s.random())

    @numba.njit
    def interleaved(streams):
        kept = [begin(streams, i) for i in range(3)]
        return [step(s) for _ in range(50) for s in kept], kept[2]

    streams = rng.streams(3)
    expected = draws("random", (), streams, 53)
    values, last = interleaved(streams)
    assert values == expected[:, :50].T.ravel().tolist()
    twin = pickle.loads(pickle.dumps(last))
    assert [last.random(), step(last), last.random()] == expected[2, 50:].tolist()
    assert twin.random() == expected[2, 50]


def test_fast_math_does_not_reach_the_draws(rng):
    def loop(s):
        return [s.vonmises(0.5, 2.0) for _ in range(99)], [s.lognormal() for _ in range(99)]

    streams = rng.streams(1)
    assert numba.njit(loop, fastmath=True)(streams.start(0)) == loop(streams.start(0))


@pytest.mark.parametrize(
    "call, error, message",
    [
        ("s.normal(0.0, -1.0)", ValueError, "scale < 0: scale must be non-negative$"),
        ("s.poisson(np.nan)", ValueError, "lam must be from 0"),
        ("s.poisson(1e19)", ValueError, "lam value too large"),
        ("s.integers(3, 3)", ValueError, "low >= high"),
        ("s.integers(np.uint64(2**63))", OverflowError, "int64"),
        ("s.uniform(-1e308, 1e308)", OverflowError, "high - low must be finite"),
        ("s.hypergeometric(1, 1, 3)", ValueError, r"ngood \+ nbad < nsample"),
        ("streams.start(2)", IndexError, "index must be from 0"),
        ("streams.start(-1)", IndexError, "index must be from 0"),
        ("s.choice(0)", ValueError, "positive integer"),
        ("s.choice(3, p=np.ones(3))", ValueError, "sum to 1"),
        ("s.choice(4, p=np.ones(1))", ValueError, "same size"),
        ("s.choice(2, 3, False)", ValueError, "larger sample"),
        ("s.choice(2, 2, False, np.array([1.0, 0.0]))", ValueError, "Fewer non-zero"),
    ],
)
def test_bad_input_names_its_rule(call, error, message, rng):
    function, streams = eval(f"lambda streams, s: {call}"), rng.streams(2)
    for form in function, numba.njit(function):
        s = streams.start(0)
        with pytest.raises(error, match=message):
            form(streams, s)
        assert 0 < s.random() < 1


def test_wrong_types_and_engines_are_refused(rng):
    s = rng.streams(1).start(0)
    for call in (
        "s.normal(size=3.0)",
        "s.normal(dtype=np.float32)",
        "s.binomial(2.5, 0.5)",
        "s.gamma()",
    ):
        with pytest.raises(TypeError):
            eval(call)
        with pytest.raises(TypingError):
            numba.njit(eval(f"lambda s: {call}"))(s)
    old = f.Generator(f.LCG.mmix(1))
    with pytest.raises(TypeError, match="Xoshiro or Philox"):
        old.streams(3)
    assert old.position == 0


@pytest.mark.parametrize("layer", ["default", pytest.param("workqueue", marks=pytest.mark.slow)])
def test_a_failure_in_any_thread_of_prange_raises(layer):
    code = """
import numba, numpy as np, pytest, threading, fastrv
from tests.streams.test_streams import walk
streams = fastrv.default_rng(1).streams(1000)
held = numba.typed.List([streams])
outer = numba.njit(lambda held, scales: walk(held[0], scales))

def attempts():
    for bad in 0, 400, 999:
        scales = np.ones(1000)
        scales[bad] = -1
        with pytest.raises(ValueError, match="scale must be non-negative"):
            walk(streams, scales)
    print(np.isfinite(walk(streams, np.ones(1000))).all())

@numba.njit(parallel=True)
def direct(held, scales):
    streams, out = held[0], np.zeros(1000)
    for i in numba.prange(1000):
        out[i] = streams.start(i).exponential(scales[i])
    return out

with pytest.raises(ValueError, match="scale must be non-negative"):
    direct(held, np.where(np.arange(1000) == 0, -1.0, 1.0)).sum()
attempts()
thread = threading.Thread(target=attempts)
thread.start()
thread.join()
for bad in 0, 999:
    with pytest.raises((ValueError, SystemError)):
        outer(held, np.where(np.arange(1000) == bad, -1.0, 1.0)).sum()
"""
    assert (
        python("-c", code, NUMBA_THREADING_LAYER=layer, NUMBA_NUM_THREADS="3").stdout
        == "True\n" * 2
    )


_PROGRAM = """
import numba, fastrv

@numba.njit(parallel=True, cache=True)
def total(streams, dist):
    out = [0.0] * len(streams)
    for i in numba.prange(len(streams)):
        s = streams.start(i)
        out[i] = s.normal() + s.poisson(3.0) + s.exponential() + s.sample(dist) + s.choice(9)
    return out

print(total(fastrv.default_rng(1).streams(5), fastrv.Poisson(1e5)))
print(len(total.stats.cache_hits) if hasattr(total, "stats") else "plain")
"""


def test_cached_disabled_and_other_processors_give_the_same_values(tmp_path):
    (script := tmp_path / "program.py").write_text(_PROGRAM)
    values, hits = python(script).stdout.splitlines()
    assert hits == "0" and python(script).stdout == f"{values}\n1\n"
    assert python(script, NUMBA_DISABLE_JIT="1").stdout == f"{values}\nplain\n"
    if IS_X86:
        assert (
            python(script, NUMBA_CPU_NAME="generic", NUMBA_CPU_FEATURES="").stdout
            == f"{values}\n0\n"
        )


def test_a_draw_allocates_nothing_and_a_stream_is_freed():
    code = """
import fastrv
from numba.core.runtime import rtsys
from tests.jitted import draws
streams, counts = fastrv.default_rng(1).streams(9), []
for steps in 1, 1, 5000:
    draws("gamma", (0.5,), streams, steps)
    counts.append(rtsys.get_allocation_stats())
print(counts[1].alloc * 2 - counts[0].alloc == counts[2].alloc, counts[2].alloc == counts[2].free)
"""
    assert python("-c", code, NUMBA_NRT_STATS="1").stdout == "True True\n"


def test_digests_and_pickles_are_as_pinned():
    assert jitted.digests() == json.loads(jitted.PINNED.read_text())
    for streams, started, expected in pickle.loads(
        (jitted.PINNED.parent / "streams-1.pickle").read_bytes()
    ):
        assert [streams.start(1).gamma(2.5), started.normal(), started.random()] == expected


@pytest.mark.skipif(not IS_X86, reason="these are x86 processors")
@pytest.mark.slow
@pytest.mark.parametrize("cpu, features", [("haswell", "+avx2,+fma"), ("generic", "")])
def test_other_processors_give_the_same_bits(cpu, features):
    code = "import json; from tests.jitted import digests; print(json.dumps(digests()))"
    found = python("-c", code, NUMBA_CPU_NAME=cpu, NUMBA_CPU_FEATURES=features).stdout
    assert json.loads(found) == json.loads(jitted.PINNED.read_text())


def test_a_generator_in_numba_still_draws_from_numpys_bits():
    draw = numba.njit(lambda rng: rng.normal(0.0, 1.0))
    assert draw(f.default_rng(5)) == draw(np.random.default_rng(5))


def test_bytes_interleaves_streams(capfdbinary):
    assert main(["bytes", "--seed", "1", "--start", "7", "--streams", "3", "-n", "2400000"]) == 0
    words = np.frombuffer(capfdbinary.readouterr().out, "<u8").reshape(-1, 3).T
    expected = draws("random", (), f.default_rng(1).streams(10)[7:], words.shape[1])
    assert ((words >> np.uint64(12)) == np.floor(expected * 2**52)).all()
    assert_uniform((words % 2**32) / 2**32)
