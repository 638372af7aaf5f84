"""The long runs behind docs/quality.md. Each prints its row of that page."""

import re
import shutil
import subprocess
import sys

import numpy as np
import pytest
from scipy import stats

import fastrv
from tests.cases import CASES, DEFAULTS
from tests.support import LEVEL, cell_chances, cell_counts, cell_edges, counts_pvalue, environment

pytestmark = pytest.mark.slow

DRAWS = 10**9
# The branches for large and array parameters, which the default cases do not reach.
_ARRAYS = (
    "gamma(0.5,1.0)",
    "poisson(4.0)",
    "poisson(64.0)",
    "binomial(100,0.3)",
    "binomial(96,0.5)",
    "hypergeometric(100,200,50)",
    "hypergeometric(200,100,97)",
    "logseries(0.95)",
)
RUNS = [(case, "") for case in DEFAULTS]
RUNS += [
    (case, "float32")
    for case in DEFAULTS
    if case.method in ("standard_normal", "standard_exponential")
]
RUNS += [(case, "array") for case in CASES if str(case) in _ARRAYS]


@pytest.mark.parametrize("case, form", RUNS, ids=str)
def test_a_billion_draws(case, form):
    edges = ends = cell_edges(case.law, DRAWS, bulk=1024)
    if form == "float32":
        edges = edges.astype(np.float32)
        ends = edges.astype(float) / 2 + np.nextafter(edges, np.inf).astype(float) / 2
    dtype = "float32" if form == "float32" else None
    chunks = fastrv.default_rng(2026, threads=1).chunks(
        case.dist(form == "array"), DRAWS, 2**17, dtype=dtype
    )
    counts, chances = (
        sum(cell_counts(chunk, edges) for chunk in chunks),
        cell_chances(case.law, ends),
    )
    pvalues, row = [counts_pvalue(counts, chances)], []
    for order in slice(None), slice(None, None, -1):
        expected = np.cumsum(chances[order]) * DRAWS
        cell = np.searchsorted(expected, 100)
        found = int(counts[order][: cell + 1].sum())
        pvalues.append(stats.binomtest(found, DRAWS, expected[cell] / DRAWS).pvalue)
        row.append(f"{found:,} / {expected[cell]:,.0f}")
    print(f"\n| `{case}` {form} | {pvalues[0]:.3f} | {' | '.join(row)} |")
    assert min(pvalues) > LEVEL


# The tests that dieharder rates good, less 201, which is unusable at its default setting.
_TESTS = [
    0,
    1,
    2,
    3,
    4,
    8,
    9,
    10,
    11,
    12,
    13,
    15,
    16,
    17,
    100,
    101,
    102,
    200,
    202,
    203,
    204,
    205,
    206,
    207,
    208,
    209,
]
_TUPLES = {200: ["-n", "4"], 203: ["-n", "1"]}
FORMS = [
    "",
    "--sparse",
    "--slots 4",
    "--sparse --slots 4",
    "--spawn 4",
    "--streams 1",
    "--streams 64",
]


def dieharder(form):
    """The verdicts. A weak result gets more samples until it resolves."""
    source = [sys.executable, "-m", "fastrv", "bytes", "--seed", "2026", *form.split()]
    verdicts = []
    with subprocess.Popen(source, stdout=subprocess.PIPE, env=environment()) as words:
        for test in _TESTS:
            command = [
                "dieharder",
                "-g",
                "200",
                "-d",
                str(test),
                "-k",
                "2",
                "-Y",
                "1",
                *_TUPLES.get(test, []),
            ]
            output = subprocess.run(
                command, stdin=words.stdout, capture_output=True, text=True, check=True
            ).stdout
            rows = re.findall(r"\|\s*(\d+)\|[\d.]+\|\s*(PASSED|WEAK|FAILED)", output)
            verdicts += [verdict for samples, verdict in rows if samples == rows[-1][0]]
        words.kill()
    counts = [verdicts.count(verdict) for verdict in ("PASSED", "WEAK", "FAILED")]
    print(f"\n| `{form or '(none)'}` | {' | '.join(map(str, counts))} |")
    return counts


@pytest.mark.skipif(not shutil.which("dieharder"), reason="apt-get install dieharder")
class TestDieharder:
    @pytest.mark.parametrize("form", FORMS)
    def test_the_default_engine_passes(self, form):
        passed, _, failed = dieharder(form)
        assert passed >= len(_TESTS) and not failed

    def test_randu_fails(self):
        assert dieharder("--engine randu --bits 32 --seed 1")[2] >= 10
