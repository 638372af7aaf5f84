"""Recipes: how to draw from a law, as plain data.

A law returns a tree of recipes. Making one compiles nothing. A bulk or native call asks it for its
`plan`, and a stream reads the tree and emits code of its own.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from ..host.forking import cached_property
from ..runtime.nodes import affine, blocks, combining, pairs, repeating, rows, rowwise
from ..runtime.plan import InPython, Plan, evaluate
from ..runtime.python_retries import Attempt, retrying
from ..simd.vec import F64, I64


class Step:
    """A kind of recipe. Call it as you would `make_plan`, with recipes in place of plans."""

    def __init__(self, make_plan: Callable[..., Plan]) -> None:
        self.make_plan = make_plan

    def __call__(self, *arguments: object, **options: object) -> Recipe:
        return Recipe(self, arguments, options)


class Recipe:
    """A step with its inputs. The recipes among `arguments` are its parts."""

    def __init__(self, step: Step, arguments: tuple[Any, ...], options: dict[str, Any]) -> None:
        self.step, self.arguments, self.options = step, arguments, options

    @cached_property
    def plan(self) -> Plan:
        arguments = [x.plan if type(x) is Recipe else x for x in self.arguments]
        return self.step.make_plan(*arguments, **self.options)

    def evaluate(self, shape: tuple[int, ...]) -> np.ndarray:
        """The values of a formula that draws nothing."""
        return evaluate(self.plan, shape)


def _retried(
    source: Plan, *, attempt: Attempt, native: Recipe | None, advice: str, calls_user: bool = False
) -> Plan:
    if native and source.node and source.dtype in (F64, I64):
        return native.plan
    return retrying(attempt, source, advice, calls_user)


paired = Step(pairs.Paired)
in_rows = Step(rows.Rows)
in_blocks = Step(blocks.Blocks)
by_rows = Step(rowwise.Rowwise)
retried_rows = Step(repeating.RetriedRows)
repeated = Step(repeating.random_sum)
looked_up = Step(rows.looked_up)
mapped = Step(affine.Affine)
summed = Step(combining.summed)
mixed = Step(combining.mixed)
in_python = Step(InPython)
# `attempt` and `native`, if there is one, are the same attempt on values from `source`.
retried = Step(_retried)
