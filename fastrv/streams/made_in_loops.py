"""Stock laws and their truncations that jitted code makes, in a handle and the memory behind it.

The law's own constructor and recipe are compiled, so it gives the values of the same law in Python.
"""

from __future__ import annotations

import math
from functools import partial

from ..compiler.paths import allocate, explore
from ..compiler.routine import Routine, routine
from ..core.distribution import Distribution
from ..core.functions.evaluator import description_of, laid_out
from ..core.functions.methods import NAMES, REQUESTS
from ..core.functions.nodes import Header, Kind
from ..core.functions.pieces import PIECE_WORDS
from ..core.functions.requests import CDF, PPF, SF, answer
from ..core.functions.truncation import Truncation
from ..distributions import Normal, StandardNormal, TruncatedNormal
from ..distributions.truncated_normal import EMPTY_INTERVAL
from ..methods.by_quantile import TOO_LARGE
from ..runtime.job import Node
from ..simd.flow import Locals, if_any, return_if, return_now, while_any
from ..simd.memory import Pointer, on_stack
from ..simd.vec import F64, I64, Vec, constant, floor, where, word
from .attempts import as_call, fail, from_node
from .failures import message
from .handles import DRAW, HANDLE_WORDS, LAWS, Handle
from .late import call_late, numbered
from .laws import Method
from .nodes import STOCK, WORTH_REJECTING, formula_node, mass_inside
from .state import State, StreamDraw

# The words for a table or for pieces, for the records beside those, and for a truncation's.
_LAW_WORDS, _TRUNCATION_WORDS = PIECE_WORDS + 1200, 128
WORDS = HANDLE_WORDS + _LAW_WORDS + _TRUNCATION_WORDS
_NO_FUNCTIONS = "this law has no functions: float64 cannot tell its values apart"


def _memory(handle: Handle, first: int, count: int) -> tuple[Vec, Vec]:
    start = handle.address + 8 * (HANDLE_WORDS + first)
    return start, start + 8 * count


def _set_functions(handle: Handle, law: Vec) -> None:
    calls, is_smooth = Pointer(allocate(2 * len(NAMES)), I64), Header(law).kind == Kind.SMOOTH.value
    for j, name in enumerate(NAMES):
        calls[2 * j], calls[2 * j + 1], handle.calls[j] = (
            law,
            REQUESTS[name],
            (calls + 2 * j).address,
        )
        if REQUESTS[name] < CDF:
            refusal = f"this law has no {name}: use its {'pdf' if 'pmf' in name else 'pmf'}"
            is_right = ~is_smooth if "pmf" in name else is_smooth
            handle.calls[j] = where(is_right, handle.calls[j], -message(TypeError, refusal))


def _make(method: Method, address: Vec, own: Vec, given: Vec) -> Vec:
    handle = Handle(own)

    def build(dist: Distribution) -> Vec:
        plan = as_call(dist._recipe(dist.dtype, varying=False))
        assert plan
        handle.calls[DRAW] = formula_node(plan).address
        if described := description_of(dist):
            _set_functions(handle, laid_out(described))
        else:
            for j in range(DRAW):
                handle.calls[j] = -message(ValueError, _NO_FUNCTIONS)
        return word(0)

    bits = [Pointer(given, I64)[j] for j in range(len(method.kinds))]
    return method.run_checked(State(address), bits, build, None, _memory(handle, 0, _LAW_WORDS))


# ``make(state, handle, parameters)``. The state only takes a failure.
_FIRST_MAKER, *_ = [
    numbered(Routine(f"{__name__}.{STOCK[law].name}", 3, partial(_make, STOCK[law])))
    for law in LAWS
]


class _Inside(Node):
    # The law's node, or the functions of its truncation.
    source: Vec
    is_whole: Vec
    low: Vec
    high: Vec


@routine
def _by_rejection(address: Vec, own: Vec, out: Vec) -> Vec:
    node, at = _Inside(own), Locals(bits=0, x=math.nan, attempts=0)
    low, high = node.low.view(F64), node.high.view(F64)
    with while_any(lambda: ~((at.x >= low) & (at.x <= high))):
        with if_any(at.attempts > 1000, rare=True):
            fail(State(address), ValueError, _NO_MASS)
        at.bits, at.attempts = from_node(State(address), node.source), at.attempts + 1
        at.x = where(node.is_whole != 0, at.bits.to(F64), at.bits.view(F64))
    return at.bits


@routine
def _by_quantile(address: Vec, own: Vec, out: Vec) -> Vec:
    state, node = State(address), _Inside(own)
    x = answer(node.source, PPF, StreamDraw(state).uniform())
    with if_any(x != x, rare=True):
        fail(state, ValueError, _NO_MASS)
    return_if(node.is_whole == 0, x)
    with if_any(~(abs(x) < 2.0**53), rare=True):
        fail(state, OverflowError, TOO_LARGE)
    return x.to(I64)


_NO_MASS = "the interval is empty: it holds no mass of dist, or less than float64 can resolve"


def _code(law: type[Distribution]) -> int:
    return 1 + LAWS.index(law)


@routine
def _finish(address: Vec, own: Vec) -> None:
    """From the handle's code, parameters and bounds."""
    state, handle = State(address), Handle(own)
    low, high, given = handle.low.view(F64), handle.high.view(F64), handle.parameters
    with if_any(handle.code == 0):
        fail(state, TypeError, "in a jitted function, Truncated takes a stock law: make it outside")
    is_cut, is_standard = handle.is_truncated != 0, handle.code == _code(StandardNormal)
    with if_any(is_cut & ~((low <= high) & (low < math.inf) & (high > -math.inf))):
        fail(state, ValueError, EMPTY_INTERVAL)
    with if_any(
        is_cut & (is_standard | (handle.code == _code(Normal)) & (given[1].view(F64) != 0.0))
    ):
        normal = on_stack(4)
        normal[0] = where(is_standard, 0, given[0])
        normal[1] = where(is_standard, word(constant(1.0, F64)), given[1])
        normal[2], normal[3] = handle.low, handle.high
        return_now(
            call_late(_FIRST_MAKER - 1 + _code(TruncatedNormal), address, own, normal.address)
        )
    call_late(_FIRST_MAKER - 1 + handle.code, address, own, given.address)
    return_if(~is_cut | (state.failure != 0), 0)
    with if_any(handle.calls[CDF] < 0):
        fail(state, ValueError, _NO_FUNCTIONS)
    law = Pointer(handle.calls[CDF], I64)[0]
    is_whole = Header(law).kind == Kind.WHOLE.value

    def truncate() -> None:
        before = where(is_whole, -floor(-low) - 1.0, low)
        is_mild = mass_inside(answer(law, CDF, before), answer(law, SF, high)) >= WORTH_REJECTING
        handle.calls[DRAW] = _Inside.pack(
            fill=where(is_mild, _by_rejection.pointer, _by_quantile.pointer),
            source=where(is_mild, handle.calls[DRAW], laid_out(Truncation.of(law, low, high, 1.0))),
            is_whole=is_whole,
            low=low,
            high=high,
        ).address
        _set_functions(handle, laid_out(Truncation.of(law, low, high, 0.0)))

    explore(truncate, *_memory(handle, _LAW_WORDS, _TRUNCATION_WORDS), lambda *_: return_now(0))
    state.failure = message(RuntimeError, "there is no room for this truncation")


FINISH = numbered(_finish)
