"""Goodness of fit and other helpers. Nothing here shares code with `fastrv.check`."""

import ctypes
import os
import platform
import subprocess
import sys
import tracemalloc
from pathlib import Path

import numba
import numpy as np
import pytest
from scipy import stats

import fastrv
from fastrv.compiler.routine import Routine
from fastrv.engines import Engine, xoshiro
from fastrv.simd.flow import count_up
from fastrv.simd.memory import Pointer
from fastrv.simd.vec import U64

ROOT = Path(__file__).resolve().parent.parent
# About a thousand fits share this level, so a right library fails for one seed in a thousand.
LEVEL = 1e-6
DRAWS = 2**21
IS_X86 = platform.machine() in ("x86_64", "AMD64")

ENGINES = {
    "xoshiro": lambda: fastrv.Xoshiro(2026),
    "philox": lambda: fastrv.Philox(2026),
    "minstd": lambda: fastrv.LCG.minstd(2026),
    "drand48": lambda: fastrv.LCG.drand48(2026),
    "mmix": lambda: fastrv.LCG.mmix(2026),
}


def cell_edges(law, draws, bulk=128):
    """Quantiles that are even in the bulk, and halve the tails down to 20 expected values."""
    tail = 2.0 ** -np.arange(7, 60)
    tail = tail[tail * draws >= 20]
    edges = np.unique(law.ppf(np.concatenate([tail, np.arange(1, bulk) / bulk, 1 - tail])))
    return edges[np.isfinite(edges)]


@numba.njit
def _count(x, edges):
    """A binary search without branches, a block at a time. Sorting would be far slower."""
    counts, cells = np.zeros(len(edges) + 1, np.int64), np.empty(256, np.uint64)
    for start in range(0, len(x), 256):
        block, length = x[start : start + 256], len(edges) + 1
        cells[:] = 0
        while length > 1:
            half = np.uint64(length // 2)
            for i in range(len(block)):
                cells[i] += half * np.uint64(edges[cells[i] + half - np.uint64(1)] < block[i])
            length -= length // 2
        for i in range(len(block)):
            counts[cells[i]] += 1
    return counts


def cell_counts(x, edges):
    """How many values lie in each cell (lower edge, upper edge]."""
    return _count(x.astype(float).ravel(), edges.astype(float))


def counts_pvalue(observed, chances):
    """Pearson's test, with all sparse cells pooled into one."""
    observed, chances = np.ravel(observed), np.ravel(chances)
    assert not observed[chances == 0].any(), "a value of chance zero was drawn"
    expected = chances * observed.sum()
    sparse = expected < 10
    if expected[sparse].sum() < 10:
        sparse[np.where(sparse, np.inf, expected).argmin()] = True
    observed = np.append(observed[~sparse], observed[sparse].sum())
    expected = np.append(expected[~sparse], expected[sparse].sum())
    assert len(expected) > 1, "one cell cannot fail"
    return stats.chi2.sf(((observed - expected) ** 2 / expected).sum(), len(expected) - 1)


def assert_counts(observed, chances):
    assert counts_pvalue(observed, chances) > LEVEL


def cell_chances(law, edges):
    return np.diff(law.cdf(edges), prepend=0, append=1).clip(1e-300)


def assert_fits(x, law):
    assert not np.isnan(x).any()
    low, high = np.array(law.support(), x.dtype if x.dtype.kind == "f" else float)
    assert low <= x.min() and x.max() <= high
    edges = cell_edges(law, x.size)
    if x.dtype == np.float32:  # a cell ends half-way to the next float32
        edges = np.unique(edges.astype(np.float32))
        ends = edges.astype(float) / 2 + np.nextafter(edges, np.inf).astype(float) / 2
        return assert_counts(cell_counts(x, edges), cell_chances(law, ends))
    assert_counts(cell_counts(x, edges), cell_chances(law, edges))


def assert_uniform(u):
    assert_fits(u, stats.uniform())


def assert_independent(x, y, cells=16):
    """A contingency test on quantile cells."""
    levels = np.arange(1, cells) / cells
    i, j = (np.searchsorted(np.unique(np.quantile(v, levels)), v) for v in (x, y))
    table = np.bincount(i * cells + j, minlength=cells**2).reshape(cells, cells)
    table = table[table.any(axis=1)][:, table.any(axis=0)]
    assert min(table.shape) > 1
    assert stats.chi2_contingency(table).pvalue > LEVEL


def assert_share(hits, chance):
    assert stats.binomtest(int(np.sum(hits)), np.size(hits), chance).pvalue > LEVEL


def _scripted(key, slot, start, count, out, soon):
    word = Pointer(key, U64).load(2 + (slot & 3))
    with count_up(0, count) as i:
        Pointer(out, U64).store(i, word)


class Scripted(Engine):
    """Gives every first attempt four chosen words, by slot. Retries get random ones."""

    _routines = Routine("tests.scripted.1", 6, _scripted), xoshiro._sparse

    def __init__(self, *words):
        super().__init__(0)
        self._words = [words[i % len(words)] for i in range(4)]

    def _key(self):
        return [1, 2, *self._words]


def environment(**changes):
    paths = os.pathsep.join([str(ROOT), os.environ.get("PYTHONPATH", "")])
    return os.environ | {"PYTHONPATH": paths} | changes


def posix_only(reason):
    return pytest.mark.skipif(os.name != "posix", reason=f"needs POSIX: {reason}")


def gap_in_wine(reason):
    is_wine = os.name == "nt" and hasattr(ctypes.cdll.ntdll, "wine_get_version")
    return pytest.mark.skipif(is_wine, reason=f"a gap in Wine: {reason}")


def python(*arguments, check=True, text=True, cwd=None, **variables):
    result = subprocess.run(
        [sys.executable, *map(str, arguments)],
        env=environment(**variables),
        capture_output=True,
        text=text,
        timeout=600,
        cwd=cwd,
    )
    assert not check or result.returncode == 0, result.stderr
    return result


def peak_megabytes(call):
    call()  # compiling takes memory of its own
    tracemalloc.start()
    try:
        call()
        return tracemalloc.get_traced_memory()[1] / 2**20
    finally:
        tracemalloc.stop()
