"""Runs a recipe's formulas on a stream, until an attempt is accepted.

A routine that draws returns the value's bits, or leaves a message in the state's `failure`.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..compiler.routine import call
from ..compiler.stand_ins import Number
from ..core.draw import Draw
from ..core.formula import Formula, Int
from ..core.recipes import Recipe, looked_up, paired, retried
from ..runtime.job import Node
from ..runtime.retry_rule import HOPELESS_MESSAGE, is_hopeless
from ..simd.flow import Locals, if_any, return_if, return_now, while_any
from ..simd.memory import Pointer, opaque
from ..simd.vec import F64, I64, U64, Vec, constant
from .failures import message
from .state import BLOCK, State, StreamDraw, WholeBlock


def fail(state: State, kind: type[Exception], words: str) -> None:
    state.failure = message(kind, words)
    return_now(0)


def from_node(state: State, node: Vec, out: Vec | int = 0) -> Vec:
    """A stream's node is a record whose first word is a routine ``draw(state, node, out)``."""
    bits = call(Node(node).fill, state.address, node, out)
    return_if(state.failure != 0, 0)
    return bits


@Formula
def _look_up(draw: Draw, index: Int, values: Pointer, *, real: bool) -> Vec:
    return values.cast(F64 if real else I64).gather(index)


class Part(NamedTuple):
    """An argument that a node of its own draws."""

    node: Any
    dtype: np.dtype


class Call(NamedTuple):
    """A recipe as a stream runs it: a formula, whose arguments may be other calls, or parts."""

    formula: Formula
    arguments: Sequence[Any]
    flags: dict[str, bool]
    # Whether the formula gives two independent values, of which one will do.
    is_pair: bool = False
    # Whether each attempt draws the arguments anew.
    redraws: bool = False


def as_call(recipe: Recipe, part: Callable[[Recipe], Part | None] = lambda _: None) -> Call | None:
    """None if it is no formula. `part` serves the arguments that are none."""
    step, given = recipe.step, recipe.arguments
    if step is paired:
        return (inner := as_call(given[0], part)) and inner._replace(is_pair=True)
    if step is looked_up and given[1].dtype.kind in "biuf":
        real = given[1].dtype.kind == "f"
        return as_call(_look_up(given[0], given[1].astype(F64 if real else I64), real=real), part)
    if step is retried and recipe.options["native"]:
        return as_call(recipe.options["native"], part)
    if not isinstance(step, Formula):
        return None
    arguments = [as_call(x, part) or part(x) if isinstance(x, Recipe) else x for x in given]
    if any(x is None for x in arguments):
        return None
    flags = {name: bool(recipe.options[name]) for name in step.flags}
    return Call(step, arguments, flags, redraws=recipe.options.get("redraws", False))


def _value(state: State, argument: Any, dtype: np.dtype | None, lanes: int) -> Vec | Pointer:
    if isinstance(argument, Call):
        argument = emit(state, argument) if lanes == 1 else emit_block(state, argument)
    elif isinstance(argument, Part):
        argument = from_node(state, argument.node).view(argument.dtype)
    if dtype is None:
        return Pointer(argument, F64)
    vec = argument.vec if isinstance(argument, Number) else argument
    if not isinstance(vec, Vec):
        return constant(vec, dtype).spread(lanes)
    is_same_bits = vec.dtype in (dtype, U64) and dtype != F64
    return (vec.view(dtype) if is_same_bits else vec.to(dtype)).spread(lanes)


def _arguments(state: State, plan: Call, lanes: int = 1) -> list[Vec | Pointer]:
    pairs = zip(plan.arguments, plan.formula.dtypes, strict=True)
    return [_value(state, argument, dtype, lanes) for argument, dtype in pairs]


def _run(plan: Call, draw: Draw, arguments: Sequence[Vec | Pointer]) -> Vec:
    result = plan.formula.function(draw, *arguments, **plan.flags)
    return result[0] if plan.is_pair else result


def emit(state: State, plan: Call) -> Vec:
    """LLVM would lift even the rarest branches out of a loop, so the first attempt has none."""
    first, draw = _arguments(state, plan), StreamDraw(state, one_of_pair=plan.is_pair)
    value = _run(plan, draw, first)
    if draw.accepted is None:
        return value
    state.taken.append(None)
    at = Locals(value=value, attempts=0, is_done=draw.accepted)
    with if_any(~at.is_done, rare=True), while_any(lambda: ~at.is_done):
        at.attempts += 1
        with if_any(is_hopeless(at.attempts, 0), rare=True):
            fail(state, RuntimeError, HOPELESS_MESSAGE)
        fixed = [opaque(x) if isinstance(x, Vec) else x for x in first]
        draw = StreamDraw(state, one_of_pair=plan.is_pair)
        at.value = _run(plan, draw, _arguments(state, plan) if plan.redraws else fixed)
        at.is_done = draw.accepted  # type: ignore[assignment]
    return at.value


def emit_block(state: State, plan: Call) -> Vec:
    """What `emit` gives for a whole buffer, if it takes one value and never rejects."""
    return _run(plan, WholeBlock(state, one_of_pair=plan.is_pair), _arguments(state, plan, BLOCK))
