"""Times every contest. The contenders take turns, so that a noisy spell falls on all alike."""

import time

import pytest

from .comparisons import COMPARISONS, SYSTEM
from .designs import DESIGNS
from .functions import FUNCTIONS
from .jitted import JITTED
from .numba_programs import NUMBA_PROGRAMS
from .own_code import OWN_CODE
from .programs import PROGRAMS
from .small_calls import CALLS
from .spellings import SPELLINGS
from .targets import LAWS, OWN, PEERS
from .vectors import VECTORS

_SECONDS_PER_CONTEST = 0.6
_SECONDS_PER_TURN = 0.01


def _turn(call):
    """Repeat a call for a short while, and return its mean time."""
    start, calls = time.perf_counter(), 0
    while (elapsed := time.perf_counter() - start) < _SECONDS_PER_TURN or not calls:
        call()
        calls += 1
    return elapsed / calls


@pytest.mark.parametrize(
    "contest",
    [*PEERS, *FUNCTIONS, *DESIGNS, *OWN, *LAWS, *CALLS, *PROGRAMS, *JITTED, *OWN_CODE]
    + [*SPELLINGS, *VECTORS, *NUMBA_PROGRAMS, *COMPARISONS, *SYSTEM],
    ids=lambda c: f"{c.table}:{c.name}",
)
def test_contest(contest, benchmark):
    calls = contest.calls()
    times = {name: [] for name in calls}

    def one_round():
        for name, call in calls.items():
            times[name].append(_turn(call) / contest.values * 1e9)

    for call in calls.values():
        _turn(call)  # compiles, and touches the memory
        call()
    is_brief = contest.table == "spellings"  # there are so many
    rounds = 9 if is_brief else max(9, int(_SECONDS_PER_CONTEST / _turn(one_round)))
    benchmark.pedantic(one_round, rounds=rounds)
    benchmark.extra_info.update(
        table=contest.table, name=contest.name, goals=contest.goals, times=times
    )
