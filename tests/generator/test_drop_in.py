"""fastrv against NumPy: the same signatures, shapes, types, warnings and errors."""

import inspect
import math
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import fastrv
from tests.cases import WITH_PARAMETERS

NUMPY_METHODS = [
    n for n in dir(np.random.Generator) if not n.startswith("_") and n != "bit_generator"
]
MANY = settings(max_examples=settings().max_examples * 4)
# Older NumPy words some refusals differently, and makes a few that it later dropped.
current_numpy = pytest.mark.skipif(
    np.lib.NumpyVersion(np.__version__) < "2.3.0", reason="old NumPy"
)


@pytest.mark.parametrize("name", NUMPY_METHODS)
def test_every_method_is_overridden_with_numpy_s_signature(name):
    own, theirs = getattr(fastrv.Generator, name), getattr(np.random.Generator, name)
    assert own.__module__.startswith("fastrv.")
    try:
        expected = list(inspect.signature(theirs).parameters.values())
    except ValueError:
        pytest.skip("this NumPy does not expose signatures")
    found = list(inspect.signature(own).parameters.values())
    assert [(p.name, p.default, p.kind) for p in found[1 : len(expected)]] == [
        (p.name, p.default, p.kind) for p in expected[1:]
    ]
    assert all(p.kind == p.KEYWORD_ONLY for p in found[len(expected) :])


def outcome(rng, method, arguments, keywords):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            result = getattr(rng, method)(*arguments, **keywords)
        except Exception as error:
            return type(error), str(error)
    warned = {
        w.category for w in caught if "semidefinite" in str(w.message) or w.category is UserWarning
    }
    return (type(result), np.shape(result), getattr(result, "dtype", None), warned), ""


def assert_like_numpy(method, /, *arguments, **keywords):
    theirs, wording = outcome(np.random.default_rng(0), method, arguments, keywords)
    own, message = outcome(fastrv.default_rng(0), method, arguments, keywords)
    if isinstance(theirs, type) and isinstance(own, type):
        assert issubclass(own, theirs), (message, wording)
    else:
        assert own == theirs, (message, wording)
    return message, wording


def containers(values):
    vectors = st.lists(values, min_size=0, max_size=3)
    return st.one_of(
        values,
        values.map(np.array),
        values.map(lambda x: np.array(x)[()]),
        vectors,
        vectors.filter(len).map(pd.Series),
        vectors.filter(len).map(lambda x: np.repeat(x, 2)[::2]),
        vectors.map(lambda x: [[v] for v in x]),
    )


SIZES = st.sampled_from([None, None, (), 0, 1, 3, (2, 3), [3, 1], (2, 0), np.int64(2), (3, 3, 3)])
REALS = st.sampled_from([0.5, 0.5, 0.25, 1, 2, 3.5, 0, 0.0, -0.0, -1.0, math.nan, True])
WHOLE = st.sampled_from([0, 1, 5, 20, 20, -1])


@current_numpy
@pytest.mark.parametrize(
    "case",
    [c for c in WITH_PARAMETERS if c.method in NUMPY_METHODS and c.method != "integers"],
    ids=str,
)
@MANY
@given(data=st.data(), size=SIZES)
def test_univariate_methods(case, data, size):
    arguments = [
        data.draw(containers(WHOLE if isinstance(x, int) else REALS)) for x in case.arguments
    ]
    if case.method == "uniform":  # NumPy takes high = -0.0 to lie below low = 0.0
        arguments[1] = np.add(arguments[1], 0.0)
    assert_like_numpy(case.method, *arguments, size)


@current_numpy
@MANY
@given(
    containers(st.sampled_from([0, 1, 2, 7, -3, 200, 256, 2**40])),
    st.none() | containers(st.sampled_from([0, 2, 9, 128, 256, 2**41])),
    SIZES,
    st.sampled_from([np.int64, int, bool, np.bool_, "u1", np.int8, "i4", np.uint64]),
    st.booleans(),
)
def test_integers(low, high, size, dtype, endpoint):
    try:
        shape = np.broadcast_shapes(np.shape(low), np.shape(high))
        fits = size is None or np.broadcast_shapes(shape, size) == np.empty(size).shape
    except ValueError:
        fits = False
    # Given a size, NumPy lets some bounds through that do not broadcast to it.
    if fits and 0 not in shape:
        assert_like_numpy("integers", low, high, size, dtype, endpoint)


@pytest.mark.parametrize("method", ["random", "standard_normal", "standard_exponential"])
@given(
    SIZES | st.sampled_from([-1, 2.0, "a", (1, -1)]),
    st.sampled_from([np.float64, np.float32, "f4", float, int, np.float16]),
    st.sampled_from(
        [None, np.empty(3), np.empty((2, 3), "f4", "F"), np.empty(6)[::2], np.empty(())]
    ),
)
def test_dtype_and_out(method, size, dtype, out):
    theirs, _ = outcome(np.random.default_rng(0), method, (size, dtype), {"out": out})
    own, _ = outcome(fastrv.default_rng(0), method, (size, dtype), {"out": out})
    faults = [dtype in (int, np.float16), size is not None, out is not None]
    assert own == theirs or (sum(faults) > 1 and {own, theirs} == {TypeError, ValueError})


POPULATIONS = [
    0,
    3,
    -1,
    2.5,
    [],
    [1, 2, 3],
    ["a", "b", "c"],
    [{}, {}, {}],
    np.ones((3, 2)),
    np.ones((2, 3, 1), "f4"),
    pd.Series([1, 2, 3]),
]
CHANCES = [
    None,
    None,
    [0.5, 0.25, 0.25],
    [1, 0, 0],
    [0.5, 0.5],
    [0.5, 0.6, -0.1],
    [0.2] * 3,
    [math.nan, 0, 1],
    [[0.5, 0.5, 0]] * 3,
]


@current_numpy
@MANY
@given(
    st.sampled_from(POPULATIONS),
    SIZES,
    st.booleans(),
    st.sampled_from(CHANCES),
    st.sampled_from([0, 0, -1]),
    st.booleans(),
)
def test_choice(a, size, replace, p, axis, shuffle):
    assert_like_numpy("choice", a, size, replace, p, axis, shuffle)


@current_numpy
@MANY
@given(st.data(), SIZES)
def test_vector_methods(data, size):
    def pick(*options):
        return data.draw(st.sampled_from(options))

    pvals = pick(
        [0.2, 0.8],
        [1.0],
        [0.2, 0.2, 0.2],
        [0.7, 0.7, 0],
        [-0.1, 1],
        [],
        0.5,
        [[0.5, 0.5]] * 3,
        [math.nan, 1],
    )
    assert_like_numpy("multinomial", pick(0, 5, -1, [1, 2, 3], [[1], [2]]), pvals, size)
    assert_like_numpy(
        "dirichlet",
        pick([1, 2], [0.01], [0, 1], [-1, 1], [[1, 2]], 2.0, [], pd.Series([1.0, 2])),
        size,
    )
    colors = pick([1, 2, 3], [4], [], [-1, 2], [1.5, 2], [[1, 2]], np.array([3, 0], "u1"))
    assert_like_numpy(
        "multivariate_hypergeometric",
        colors,
        pick(0, 2, 7, -1, 1.5),
        size,
        pick("marginals", "count", "x"),
    )
    cov = pick(
        np.eye(2),
        [[1, 2], [2, 1]],
        [[1, 0.5], [0, 1]],
        [[-1, 0], [0, 1]],
        np.eye(3),
        [1, 1],
        np.eye(2) * 1j,
    )
    mean, valid = pick([0, 0], [0, 0], [[0, 0]], 0), pick("warn", "raise", "ignore")
    assert_like_numpy("multivariate_normal", mean, cov, size, valid, method=pick("svd", "cholesky"))


@current_numpy
@pytest.mark.parametrize(
    "x",
    [
        4,
        0,
        -1,
        2.5,
        "abc",
        [1, 2],
        [],
        (1, 2),
        np.ones((2, 3)),
        np.array(3),
        range(3),
        pd.Series([1, 2]),
    ],
    ids=repr,
)
@pytest.mark.parametrize("axis", [0, 1, -1, 2])
def test_permutations(x, axis):
    for method in "permutation", "permuted", "shuffle":
        assert_like_numpy(method, x, axis=axis)
    assert_like_numpy("permuted", x, out=np.empty((2, 3), "f4"))


@current_numpy
@pytest.mark.parametrize(
    "method, arguments",
    [
        ("normal", (0, -1)),
        ("gamma", (-1,)),
        ("beta", (0, 1)),
        ("poisson", (-1,)),
        ("poisson", ([-1],)),
        ("poisson", (1e20,)),
        ("binomial", (-1, 0.5)),
        ("binomial", (1, 2)),
        ("binomial", (1, [2])),
        ("geometric", (0,)),
        ("zipf", (1,)),
        ("logseries", (1,)),
        ("uniform", (1, 0)),
        ("uniform", (0, math.inf)),
        ("triangular", (1, 0, 2)),
        ("hypergeometric", (1, 1, 3)),
        ("integers", (0,)),
        ("integers", (3, 3)),
        ("integers", (0, 300, 1, "u1")),
        ("choice", (0,)),
        ("choice", ([],)),
        ("choice", (2, 3, False)),
        ("choice", (2, 1, True, [1])),
        ("choice", (3, 2, False, [1, 0, 0])),
        ("multinomial", (1, [0.7, 0.7, 0])),
        ("dirichlet", ([-1],)),
        ("multivariate_normal", ([0, 0], [[1, 2], [2, 1]], 1, "raise")),
        ("multivariate_normal", ([0], np.eye(2))),
    ],
)
def test_messages_begin_with_numpy_s_words(method, arguments):
    message, wording = assert_like_numpy(method, *arguments)
    assert wording and message.startswith(wording)


def test_a_remembered_zero_does_not_admit_negative_zero(rng):
    assert rng.normal(1.0, 0.0) == rng.normal(1.0, 0.0) == 1
    with pytest.raises(ValueError, match="scale < 0"):
        rng.normal(1.0, -0.0)


def test_scipy_and_pandas_draw_from_the_stream(rng):
    assert np.random.default_rng(rng) is rng
    assert (
        stats.gamma.rvs(2.5, size=5, random_state=rng)
        == fastrv.default_rng(2026).gamma(2.5, size=5)
    ).all()
    x = np.arange(30.0)
    for call in [
        lambda: stats.Normal().sample(4, rng=rng),
        lambda: stats.binom.rvs([5, 9], 0.5, random_state=rng),
        lambda: stats.wishart.rvs(3, np.eye(2), random_state=rng),
        lambda: stats.bootstrap((x,), np.mean, n_resamples=99, rng=rng).bootstrap_distribution,
        lambda: (
            stats.permutation_test(
                (x, x + 1), lambda a, b: a.mean() - b.mean(), n_resamples=99, rng=rng
            ).null_distribution
        ),
        lambda: pd.DataFrame({"x": x}).sample(5, random_state=rng),
        lambda: pd.DataFrame({"x": x}).sample(5, replace=True, weights="x", random_state=rng),
    ]:
        start, first = rng.position, call()
        assert rng.position > start
        rng.seek(start)
        assert np.array_equal(first, call())
    points = [stats.qmc.Sobol(2, rng=fastrv.default_rng(1)).random(4) for _ in range(2)]
    assert np.array_equal(*points)
