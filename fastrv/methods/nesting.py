"""What samplers made of other samplers share: a limit on depth, and one visit to each part."""

from __future__ import annotations

import sys
from collections.abc import Callable, Sequence
from copy import deepcopy
from typing import Any, Self

import numpy as np

from ..core.distribution import Distribution
from ..core.inline import is_inlining
from ..runtime.plan import Plan


def bottom_up(root: Distribution, parts: Callable[[Any], Sequence[Any]]) -> list[Any]:
    """Each distribution that `parts` leads to once, and after all of its own parts."""
    order, seen, stack = [], {id(root)}, [(root, iter(parts(root)))]
    while stack:
        for part in stack[-1][1]:
            if id(part) not in seen:
                seen.add(id(part))
                stack.append((part, iter(parts(part))))
                break
        else:
            order.append(stack.pop()[0])
    return order


class Nested(Distribution):
    """Works out its dtype, range and plan from those of `_parts`, without recursion."""

    def _parts(self) -> Sequence[Distribution]:
        raise NotImplementedError

    def _own_dtype(self) -> np.dtype:
        raise NotImplementedError

    def _own_range(self) -> tuple[float, float] | None:
        return None

    def _limit_depth(self) -> None:
        """A fill takes up to three frames of Python's stack for each level."""
        depth, limit = 1 + max(part._depth for part in self._parts()), sys.getrecursionlimit() // 4
        if depth > limit:
            raise ValueError(
                f"samplers may be nested at most {limit} deep, a quarter of Python's recursion "
                "limit: give one Convolution or Mixture all of the components"
            )
        self._keep(_depth=depth)

    def _waiting(self, done: Callable[[Any], bool]) -> list[Nested]:
        return bottom_up(
            self, lambda node: [p for p in node._parts() if isinstance(p, Nested) and not done(p)]
        )

    def _derived(self, method: str) -> Any:
        key = f"_known{method}"
        if key not in self.__dict__:
            for node in self._waiting(lambda part: key in part.__dict__):
                node.__dict__[key] = getattr(node, method)()
        return self.__dict__[key]

    @property
    def dtype(self) -> np.dtype:
        return self._derived("_own_dtype")

    def _integer_range(self) -> tuple[float, float] | None:
        return self._derived("_own_range")

    def _plan(self, dtype: np.dtype | None = None) -> Plan:
        if not self._plans and not is_inlining():
            for node in self._waiting(lambda part: bool(part._plans))[:-1]:
                Distribution._plan(node)
        return super()._plan(dtype)

    def _inline(self) -> Any:
        return None

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        for node in self._waiting(lambda part: id(part) in memo):
            rebuild, arguments = node.__reduce__()
            memo[id(node)] = rebuild(*deepcopy(arguments, memo))
        return memo[id(self)]
