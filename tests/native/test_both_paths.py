"""Any spelling of any call ends the same way on the native path and on the general one."""

import copy
import inspect
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fastrv
from tests.cases import CASES
from tests.native.test_native import general_only, warmed

VALID = {}
for case in CASES:
    VALID.setdefault(case.method, []).append(case.arguments)
VALID |= {
    "dirichlet": [([0.5, 2, 3],), ([0.01, 1],)],
    "multinomial": [(10**9, [0.1, 0.2, 0.7]), (5, [0.3, 0.3, 0.4]), (7, [1])],
    "multivariate_normal": [([0, 1], [[2, 0.1], [0.1, 1]]), ([1, 2], [[1, 2], [2, 1]])],
    "multivariate_hypergeometric": [([5, 3, 2], 4)],
    "categorical": [([0.1, 0.2, 0.7],)],
    "choice": [(3, None, True, [0.1, 0.2, 0.7]), (3, 2, False, [0.1, 0.2, 0.7]), (9, 3, False)],
    "permutation": [(5,), ([1, 2, 3],)],
    "permuted": [([[1, 2], [3, 4]],)],
    "shuffle": [([1, 2, 3],), ([[1, 2], [3, 4]],)],
    "bytes": [(9,)],
}
ODD = [0, -0.0, -1, 1, True, 0.5, np.nan, np.inf, 5e-324, 2**53 + 1, 2**63, 1e19, None, "1", 1j]
TYPES = [float, int, np.float64, np.float32, np.float16, np.int64, np.int32, np.uint64, np.int8]
SIZES = [None, None, 0, 1, 3, np.int32(3), (2, 3), [3], (), (3, 0), -1, 3.0, True, 9000]
DTYPES = [None, float, int, bool, "f4", np.float32, np.float64, "int32", np.uint8, "u8", ">f8"]
LAYOUTS = [
    lambda x: x,
    np.asfortranarray,
    lambda x: np.repeat(x, 2, axis=-1)[..., ::2],
    lambda x: x.astype(x.dtype.newbyteorder()),
    lambda x: np.broadcast_to(x, x.shape),
]


def _cast(value, kind):
    try:
        with np.errstate(all="ignore"):
            return kind(value)
    except (TypeError, ValueError, OverflowError):
        return value


@st.composite
def spellings(draw, value):
    """The value, or one with an odd element, in some type and container."""
    kind = draw(st.sampled_from([None, None, *TYPES]))
    oddness = draw(st.sampled_from([0, 0, 0, 0, 0, 1]))

    def spelt(x):
        if isinstance(x, list):
            return [spelt(item) for item in x]
        if oddness and draw(st.booleans()):
            x = draw(st.sampled_from(ODD))
        return _cast(x, kind) if kind and x is not None else x

    if not isinstance(value, list):
        value = draw(st.sampled_from([value] * 6 + [[value], [value] * 3, [[value]] * 2, []]))
    value, container = spelt(value), draw(st.sampled_from(["same", "same", "tuple", "array"]))
    if container == "array" and np.ndim(array := np.array(value)):
        return draw(st.sampled_from(LAYOUTS))(array)
    if container == "array":
        return draw(st.sampled_from([array, value, value]))
    return tuple(value) if container == "tuple" and isinstance(value, list) else value


@st.composite
def calls(draw, method):
    arguments = [draw(spellings(x)) for x in draw(st.sampled_from(VALID[method]))]
    names = list(inspect.signature(getattr(fastrv.Generator, method)).parameters)
    choices = {"size": SIZES, "dtype": DTYPES, "endpoint": [False, True], "axis": [0, 1]}
    options = {
        name: draw(st.sampled_from(choices[name]))
        for name in names[1 + len(arguments) :]
        if name in choices and draw(st.booleans())
    }
    if "out" in names and not draw(st.integers(0, 3)):
        shape = draw(st.sampled_from([(3,), (2, 3), (), (3, 2), (3, 3), (9000,)]))
        options["out"] = np.full(shape, 7, draw(st.sampled_from(["f8", "f4", "i8", "i1"])))
    return arguments, options


def outcome(rng, method, arguments, options):
    arguments = [
        x if isinstance(x, np.ndarray) and method != "shuffle" else copy.deepcopy(x)
        for x in arguments
    ]
    options = copy.deepcopy(options)
    rng.seek(11)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            result = getattr(rng, method)(*arguments, **options)
            found = (
                type(result),
                np.asarray(result).dtype,
                np.shape(result),
                repr(np.asarray(result).tolist()),
            )
        except Exception as error:
            found = type(error), str(error)
    left = repr(options["out"].tolist()) if "out" in options else repr(arguments)
    return found, [(w.category, str(w.message)) for w in caught], rng.position, left


@pytest.mark.parametrize("method", VALID)
def test_both_paths_agree(method):
    native, general = fastrv.default_rng(1), general_only(fastrv.default_rng(1))
    warmed(lambda rng: outcome(rng, method, VALID[method][0], {}), native)

    @settings(max_examples=max(settings().max_examples, 60))
    @given(calls(method))
    def compare(call):
        # The general path compiles what a new kind of call needs, for the next one.
        expected = outcome(general, method, *call)
        assert [outcome(native, method, *call) for _ in range(2)] == [expected] * 2

    compare()


def test_every_method_is_compared():
    others = {"sample", "chunks", "seek", "spawn", "streams", "design"}
    methods = {name for name, _ in inspect.getmembers(fastrv.Generator, inspect.isfunction)}
    assert {name for name in methods if name[0] != "_"} - others == set(VALID)


def test_a_list_of_float32_chances(rng):
    p = [np.float32(x) for x in (0.1, 0.2, 0.7)]
    drawn = {repr(outcome(rng, "multinomial", [10**9, p], {})[0]) for _ in range(9)}
    assert drawn == {repr(outcome(general_only(rng), "multinomial", [10**9, np.array(p)], {})[0])}
