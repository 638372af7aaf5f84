"""Calls run natively, give the general path's values, and survive anything."""

import ast
import ctypes
import gc
import itertools
import json
import math
import os
import subprocess
import sys
import threading
import tracemalloc

import numpy as np
import pytest

import fastrv
from fastrv import native
from fastrv.compiler.array_scans import SCANS
from fastrv.compiler.link import address_of
from fastrv.compiler.paths import refuse
from fastrv.generator.cursor import Cell, Stream
from fastrv.native.entry import WARM_UP
from tests import overloads, sequences
from tests.cases import CASES, DEFAULTS
from tests.catalogue import FROZEN
from tests.digests import FILE
from tests.support import ROOT, gap_in_wine, python

_BUSY = Cell(wanted=1)
RELEASE = "06820f2"


def general_only(rng):
    rng._cell = ctypes.addressof(_BUSY)
    return rng


def warmed(call, rng):
    for _ in range(WARM_UP + 3):
        call(rng)
    return call


def assert_native(call, monkeypatch, times=50):
    rng, twin = fastrv.default_rng(1), general_only(fastrv.default_rng(1))
    warmed(call, rng)
    twin.seek(rng.position)
    expected = [call(twin) for _ in range(times)]
    monkeypatch.setattr(Stream, "advance", None)
    for value in expected:
        found = call(rng)
        assert type(found) is type(value) and np.array_equal(found, value)
        assert np.asarray(found).dtype == np.asarray(value).dtype
    assert rng.position == twin.position


@pytest.mark.parametrize("case", CASES, ids=str)
def test_every_branch_of_every_law_is_native(case, monkeypatch):
    assert_native(lambda r: getattr(r, case.method)(*case.arguments, **case.options), monkeypatch)


@pytest.mark.parametrize("case", [c for c in DEFAULTS if c.arguments and not c.options], ids=str)
def test_every_law_is_native_with_an_array(case, monkeypatch):
    first, *rest = case.arguments
    assert_native(lambda r: getattr(r, case.method)(np.full(3, first), *rest, (2, 3)), monkeypatch)


_P, _TABLE = np.array([0.1, 0.2, 0.3, 0.4]), fastrv.Discrete([1, 2], [0.5, 7])
_NESTED = fastrv.Truncated(fastrv.Mixture([fastrv.Gamma(2), FROZEN["formula"]()], [1, 1]), 0)
_PAIR = fastrv.MultivariateNormal.bivariate(0, 0, 1, 2, 0.5)


_LONG = np.linspace(1, 9, 2**17 + 5)


def _shuffled(rng, items):
    rng.shuffle(items)
    return items


CALLS = [
    "r.normal(loc=np.float64(1), scale=np.int64(2))",
    "r.normal([0, 1], np.float32(2), dtype='f4')",
    "r.random(out=np.zeros((2, 5), _P.dtype))",
    "r.integers(10)",
    "r.integers(1, 6, endpoint=True, dtype=int)",
    "r.integers(256, size=9, dtype=np.uint8)",
    "r.integers(2, size=9, dtype=bool)",
    "r.choice(7)",
    "r.choice(['a', 'b', 'c', 'd'], 3, p=_P)",
    "r.choice(10**9, 5, replace=False)",
    "r.choice(4, 2, replace=False, p=_P)",
    "r.permutation(100)",
    "_shuffled(r, list('abcdefg'))",
    "_shuffled(r, np.arange(12).reshape(6, 2))",
    "r.dirichlet([1, 2, 3])",
    "r.dirichlet(_P / 10, 3)",
    "r.multinomial(20, _P)",
    "r.multivariate_normal([0, 1], [[2, 1], [1, 2]])",
    "r.sample(_TABLE)",
    "r.sample(_PAIR, 3)",
    "r.bytes(9)",
    "r.sample(_NESTED, 10)",
    "r.poisson(900.5, 20_000)",
    "r.sample(_PAIR, 9000, dtype='f4')",
    "r.sample(_PAIR, out=np.zeros((5, 3, 2), _P.dtype))",
    "r.multinomial(20, _P, 3, out=np.zeros((3, 4), 'i2'))",
    "r.dirichlet(_P, 5000)",
    "r.choice(10**9, 40_000, replace=False)",
]
LONG_CALLS = [
    "r.gamma(2.5, size=2**18 + 1)",
    "r.integers(9, size=(2**10, 2**10 + 1), dtype='i1')",
    "r.multivariate_normal([0, 1], [[2, 1], [1, 2]], 2**18 + 3, dtype='f4')",
    "r.sample(_NESTED, 2**18)",
    "r.normal(_LONG.astype('f4'), _LONG)",
    "r.uniform(_LONG, _LONG + 1e-3)",
    "r.integers(0, _LONG.astype(int))",
    "r.gamma(_P[:3, None], _LONG)",
    "r.normal(_P[::-1], [1, 2, 3, 4], (2**16, 4))",
]


@pytest.mark.parametrize("call", CALLS)
def test_other_calls_are_native(call, monkeypatch):
    assert_native(eval(f"lambda r: {call}"), monkeypatch)


@pytest.mark.parametrize("call", LONG_CALLS)
def test_long_calls_are_native(call, monkeypatch):
    assert_native(eval(f"lambda r: {call}"), monkeypatch, times=2)


@pytest.mark.parametrize("case", [c for c in DEFAULTS if c.arguments and not c.options], ids=str)
@pytest.mark.filterwarnings("ignore")
def test_long_arrays_end_as_on_the_general_path(case):
    """One odd value at either end, other layouts, and a parameter that is also the result."""

    def outcome(rng, arguments, in_place):
        arguments = [np.copy(x) if in_place is x else x for x in arguments]
        try:
            out = None if in_place is None else arguments[j]
            return getattr(rng, case.method)(*arguments, out=out).tobytes(), rng.position
        except Exception as error:
            return type(error), str(error), rng.position

    rng, twin = fastrv.default_rng(1), general_only(fastrv.default_rng(1))
    for j, value in enumerate(case.arguments):
        plain = np.full(8203, value)
        arrays = [plain] * 6 + [plain[::-1], plain.astype("f4"), plain.reshape(-1, 1)]
        odd = [-1, 0, 10**9, 2**62] + [np.nan, -0.0, np.inf, -np.inf] * isinstance(value, float)
        for k, x in enumerate(odd):
            arrays.append(plain.copy())
            arrays[-1][[0, 4000, -1][k % 3]] = x
        for array, in_place in [*((x, None) for x in arrays), (plain, plain)]:
            given = [*case.arguments[:j], array, *case.arguments[j + 1 :]], in_place
            assert outcome(rng, *given) == outcome(twin, *given), (j, array)


def test_a_new_law_needs_only_its_rules_and_formula(monkeypatch, no_disk_cache):
    class Ordered(fastrv.Gumbel):
        def __init__(self, loc, scale):
            super().__init__(loc, scale)
            if self.loc > self.scale:
                refuse("out of order")

    monkeypatch.setattr(native.LawEntry, "all", {})
    entry = native.LawEntry(Ordered, lambda rng, *given: rng.sample(Ordered(*given[3:])))
    with monkeypatch.context() as patch:
        assert_native(lambda r: entry.call(r, r._cell, None, None, None, 1, 2), patch)
    with pytest.raises(ValueError, match="out of order"):
        entry.call(rng := fastrv.default_rng(1), rng._cell, None, None, None, 3, 2)


PINNED = json.loads((FILE.parent / "sequences-1.json").read_text())


@pytest.mark.parametrize("engine", sequences.ENGINES)
def test_long_sequences_equal_the_general_path_and_the_release(engine):
    def generator():
        return fastrv.Generator(sequences.ENGINES[engine](7))

    paths = (
        sequences.outcomes(rng, engine, 6000) for rng in (generator(), general_only(generator()))
    )
    for step, (found, general) in enumerate(zip(*paths, strict=True)):
        assert found == general, step
    assert sequences.digest(generator(), engine, 6000) == PINNED[engine]


@pytest.mark.slow
def test_longer_sequences_equal_a_checkout_of_the_release(tmp_path):
    archive = subprocess.run(["git", "archive", RELEASE, "fastrv"], cwd=ROOT, capture_output=True)
    if archive.returncode:
        pytest.skip("this copy has no history")
    subprocess.run(["tar", "x"], input=archive.stdout, cwd=tmp_path, check=True)
    released = python(sequences.__file__, 100_000, PYTHONPATH=str(tmp_path)).stdout
    assert json.loads(released) == sequences.digests(100_000)


class Float(float):
    pass


class Int(int):
    pass


class List(list):
    pass


class Array(np.ndarray):
    pass


ODD = [
    *(Float(2), Int(2), List([1, 2]), np.ones(2).view(Array), np.ma.array([1.0, 2], mask=[0, 1])),
    *(2**63, -(2**63), 10**400, 1j, "2", b"2", None, object(), {2}, range(2), [], [[1], 2], [None]),
    *(np.array(2), np.ones(2, ">f8"), np.ones(2, "f2"), np.ones(2, object), np.ones((0, 2))),
    *(
        np.ones((1,) * 20),
        np.ones(2, "M8[s]"),
        (2**40, 2**40),
        np.uint64(2),
        float("nan"),
        -0.0,
        True,
    ),
    *(np.broadcast_to(1.0, 2), np.zeros(17, "u1")[1:].view(float), np.ones((2, 3)), fastrv.Normal),
]


@pytest.mark.parametrize(
    "call",
    [
        "r.normal(x, 1.0)",
        "r.gamma(2.0, x, 2)",
        "r.normal(0.0, 1.0, x)",
        "r.normal(0.0, 1.0, dtype=x)",
        "r.normal(0.0, 1.0, out=x)",
        "r.normal(0.0, 1.0, method=x)",
        "r.integers(x)",
        "r.integers(0, 5, endpoint=x)",
        "r.binomial(x, 0.5)",
        "r.dirichlet(x)",
        "r.multinomial(x, [0.5, 0.5])",
        "r.dirichlet([1, 2], out=copy.deepcopy(x))",
        "r.dirichlet([1, 2, 3], 2, out=copy.deepcopy(x))",
        "r.sample(_PAIR, out=copy.deepcopy(x))",
        "r.multivariate_normal([0, 0], x)",
        "r.multivariate_normal(x, [[1, 0], [0, 1]])",
        "r.multivariate_normal([0, 0], [x, [0, 1]])",
        "r.sample(x)",
        "r.sample(_TABLE, x)",
        "_shuffled(r, copy.deepcopy(x))",
    ],
)
@pytest.mark.filterwarnings("ignore")
def test_odd_arguments_end_as_on_the_general_path(call):
    import copy

    def outcome(rng, x):
        try:
            return repr(eval(call, globals() | {"r": rng, "x": x, "copy": copy})), rng.position
        except Exception as error:
            return type(error), str(error).partition(" at 0x")[0], rng.position

    rng, twin = fastrv.default_rng(1), general_only(fastrv.default_rng(1))
    for x in [2, 2.0, [1, 1], np.eye(2), _TABLE, None] * 6 + ODD * 2:
        assert outcome(rng, x) == outcome(twin, x), x


def test_nothing_leaks(rng):
    out, items, dtype = np.empty(3), [object(), object()], np.dtype("f8")
    stuck = fastrv.Generator(fastrv.LCG(0, a=1, c=10, m=20))
    calls = [eval(f"lambda r: {call}") for call in CALLS]
    calls += [lambda r: r.normal(out=out), lambda r: r.shuffle(items)]
    calls += [lambda r: pytest.raises(ValueError, r.normal, out, -1.0)]
    calls += [lambda r: pytest.raises(RuntimeError, stuck.integers, 20, size=10)]
    watched = out, items, *items, dtype, np.dtype("i8"), _P, _TABLE, rng, np.ndarray

    def run(times):
        for _ in range(times):
            for call in calls:
                call(rng)
        gc.collect()
        counts = [sys.getrefcount(x) for x in watched]
        return counts, tracemalloc.get_traced_memory()[0], sys.getrefcount(None), _TABLE._ready

    run(10)
    tracemalloc.start()
    try:
        before, after = run(10), run(400)
    finally:
        tracemalloc.stop()
    assert before[0] == after[0] and after[1] - before[1] < 6000
    assert abs(after[2] - before[2]) < 200


def test_a_failed_allocation_raises_and_keeps_the_position():
    pytest.importorskip("_testcapi")
    code = """
import _testcapi, fastrv
rng, failures = fastrv.default_rng(1), 0
calls = lambda: rng.normal(0.0, 1.0, 5), lambda: rng.integers(10**9), lambda: rng.poisson(1e6)
for call in calls:
    [call() for _ in range(9)]
    for nth in range(3):
        start = rng.position
        _testcapi.set_nomemory(nth, nth + 1)
        try:
            call()
        except MemoryError:
            _testcapi.remove_mem_hooks()
            failures += 1
            assert rng.position == start
        _testcapi.remove_mem_hooks()
print(failures >= 3, rng.normal(size=2).shape)
"""
    assert python("-c", code).stdout == "True (2,)\n"


def test_small_calls_share_a_generator_with_bulk_fills_and_saves():
    rng, drawn, interval = fastrv.default_rng(1), [], sys.getswitchinterval()
    warmed(lambda r: r.random(), fastrv.default_rng(2))
    work = [
        lambda: drawn.append([rng.random() for _ in range(100_000)]),
        lambda: drawn.extend(rng.random(7) for _ in range(30_000)),
        lambda: drawn.extend(rng.random(20_000) for _ in range(50)),
        lambda: drawn.extend(
            rng.random(out=np.empty((100, 200), order="F")).ravel() for _ in range(50)
        ),
        lambda: [(rng.state, rng.spawn(1)) for _ in range(1000)],
    ]
    threads = [threading.Thread(target=job) for job in work]
    sys.setswitchinterval(1e-5)
    try:
        [thread.start() for thread in threads]
        [thread.join() for thread in threads]
    finally:
        sys.setswitchinterval(interval)
    x = np.sort(np.concatenate(drawn))
    assert np.array_equal(x, np.sort(fastrv.default_rng(1).random(2_310_000)))


def test_many_generators_take_turns():
    children, twins = (fastrv.default_rng(1).spawn(1500) for _ in range(2))
    found = [[child.normal() for child in children] for _ in range(5)]
    assert np.array_equal(np.transpose(found), [general_only(t).normal(size=5) for t in twins])


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_forked_child_goes_on_from_the_same_position():
    code = """
import os, fastrv
rng, expected = fastrv.default_rng(1), fastrv.default_rng(1).normal(size=20)
[rng.normal() for _ in range(10)]
pid = os.fork()
right = [rng.normal() for _ in range(10)] == expected[10:].tolist()
print(right, os.waitpid(pid, 0)[1]) if pid else os._exit(not right)
"""
    assert python("-c", code).stdout == "True 0\n"


def test_the_overloads_are_up_to_date():
    for file, text in overloads.stubs().items():
        assert ast.dump(ast.parse(file.read_text())) == ast.dump(ast.parse(text)), file


@gap_in_wine("mypy's parser needs a DLL that it lacks")
def test_a_type_checker_sees_results_and_attributes(tmp_path):
    (tmp_path / "user.py").write_text("""
# mypy: warn-unused-ignores
from typing import Any, assert_type
import numpy as np
from numpy.typing import NDArray
import fastrv
from fastrv.diagnostics import Report
from fastrv.methods.formulas import Source

rng = fastrv.default_rng(1)
plain: np.random.Generator = rng
assert_type(rng.normal(0, 1), float)
assert_type(rng.normal(size=3), NDArray[np.float64])
assert_type(rng.gamma([1.0, 2.0]), NDArray[np.float64])
assert_type(rng.random(3, np.float32), NDArray[np.float32])
assert_type(rng.poisson(3), int)
assert_type(rng.integers(3), np.int64)
assert_type(rng.integers(3, size=2, dtype=np.uint8), NDArray[np.uint8])
assert_type(rng.multinomial(3, [0.5, 0.5]), NDArray[np.int64])
assert_type(rng.choice(5), int)
assert_type(rng.choice(["a", "b"]), str)
assert_type(rng.permutation(5), NDArray[np.int64])
assert_type(rng.spawn(2), list[fastrv.Generator])
assert_type(fastrv.Normal().method, str)
fastrv.Normal().scale + 1
assert_type(fastrv.Normal().scale, float | np.ndarray)
assert_type(fastrv.Binomial(3, 0.5).n, int | np.ndarray)
saved: dict[str, Any] = rng.state
rng.state = saved

assert_type(rng.sample(fastrv.Gamma(2), 3), NDArray[np.float64])
assert_type(rng.sample(fastrv.Gamma(2), 3, dtype=np.float32), NDArray[np.float32])
assert_type(rng.sample(fastrv.Poisson(2), (3, 2)), NDArray[np.int64])
assert_type(rng.sample(fastrv.Dirichlet([1, 2])), NDArray[np.float64])
assert_type(rng.sample(fastrv.Multinomial(3, [0.5, 0.5])), NDArray[np.int64])
one: float = rng.sample(fastrv.Gamma(2))
rng.sample(fastrv.Gamma([2, 3])).sum()
rng.permutation([object(), None])

s = rng.streams(2).start(0)
assert_type(s.normal(), float)
assert_type(s.gamma(np.float32(2), scale=2), float)
assert_type(s.poisson(), int)
assert_type(s.integers(np.int64(3), endpoint=True), int)
assert_type(s.sample(fastrv.Gamma(2)), float)
assert_type(s.sample(fastrv.Poisson(2)), int)
s.shuffle(["a", "b"])
s.choice(["a", "b"], p=[0.5, 0.5]).upper()

report = fastrv.check([0.1, 0.2], fastrv.Normal())
assert_type(report, Report)
assert_type(report.passed, bool)
assert_type(report.tests["mean"].pvalue, float)
assert_type(report.moments["mean"], tuple[float, float])

@fastrv.compiled
def pdf(x: float) -> float:
    return 1 - x * x

assert_type(pdf(np.zeros(3)), np.ndarray)
height: float = pdf(0.5)
pdf(x=[0.5, 0.25]).sum()
fastrv.Rejection(pdf, fastrv.Uniform(), 1)
fastrv.Transformed(pdf, fastrv.Uniform())
fastrv.Inversion.from_pdf(pdf, (0, 1))

@fastrv.formula
def counts(draw: Source, a: float, *, b: float = 1) -> np.ndarray:
    assert_type(x := draw.normal(), NDArray[np.float64])
    draw.accept((x > a) & ~(draw.uniform() < b))
    return x.astype(int)

assert_type(counts([1, 2], b=0.5), fastrv.Distribution)  # parameters broadcast
fastrv.formula(lambda draw, a: draw.exponential() * a)(2)

# Each of these must fail, or its comment is reported as unused.
fastrv.Normal().sacle  # type: ignore[attr-defined]
s.nromal()  # type: ignore[attr-defined]
s.normal(sise=3)  # type: ignore[call-overload]
report.pased  # type: ignore[attr-defined]
fastrv.formula(lambda draw: draw.unifrom())  # type: ignore[attr-defined]
""")
    arguments = "-m", "mypy", "--cache-dir", ROOT / ".mypy_cache", tmp_path / "user.py"
    found = python(*arguments, check=False, cwd=ROOT).stdout
    assert found.startswith("Success"), found


def test_every_stock_law_has_a_native_path():
    """Tracing lets a law's own errors out, and a builder that declines everywhere is dead."""
    assert {case.kind for case in CASES} < set(native.LawEntry.all)
    paths = {
        law: [entry.builders.routine(key).load()[1] for key in entry.builders.usual()]
        for law, entry in native.LawEntry.all.items()
    }
    only_python = {law for law, counts in paths.items() if not (counts and all(counts))}
    assert only_python == {fastrv.Categorical}


def test_a_fault_in_a_law_comes_out(monkeypatch, no_disk_cache):
    class Careless(fastrv.Gumbel):
        def __init__(self, loc, scale):
            super().__init__(loc, math.sqrt(scale))

    monkeypatch.setattr(native.LawEntry, "all", {})
    entry = native.LawEntry(Careless, lambda rng, *given: rng.sample(Careless(*given[3:])))
    with pytest.raises(TypeError, match=r"x \*\* 0.5 for math.sqrt"):
        warmed(lambda r: entry.call(r, r._cell, None, None, None, 1, 2), fastrv.default_rng(1))


@pytest.mark.parametrize("odd", [None, 0.0, -0.0, np.nan, -np.nan, np.inf, -np.inf, -5e-324])
def test_the_scan_of_a_long_array_finds_its_ends(odd):
    ends, values = np.empty(2), np.random.default_rng(1).random(133)
    for shift, place in itertools.product((1, -0.5, -2), (0, 37, 132)):
        x = values + shift
        x[place] = x[place] if odd is None else odd
        is_unusual = SCANS[x.dtype](address_of(x), x.size, address_of(ends))
        assert is_unusual == (odd is not None and (odd != odd or repr(odd) == "-0.0"))
        assert is_unusual or ends.tolist() == [x.min(), x.max()]
