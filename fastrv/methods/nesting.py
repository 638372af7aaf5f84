"""What samplers made of other samplers share: a limit on depth, and one visit to each part."""

from __future__ import annotations

import sys
from collections.abc import Callable, Sequence
from copy import deepcopy
from typing import Any, Self, TypeVar

import numpy as np

from ..core.abilities import WeightedSum
from ..core.distribution import Distribution, depth_of, known_recipes, plan_of, recipe_of
from ..core.recipes import Recipe

_SHALLOW = 4
_Node = TypeVar("_Node", bound=Distribution)


def bottom_up(root: _Node, parts: Callable[[_Node], Sequence[_Node]]) -> list[_Node]:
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


def ingredients(dist: Distribution) -> list[Distribution]:
    """The law, and all that it is a mixture or a truncation of."""
    return bottom_up(dist, lambda node: node._summands() if isinstance(node, WeightedSum) else ())


class Nested(Distribution):
    """Works out its dtype, range and recipe from those of `_parts`, without recursion."""

    def _parts(self) -> Sequence[Distribution]:
        raise NotImplementedError

    def _own_dtype(self) -> np.dtype:
        raise NotImplementedError

    def _own_range(self) -> tuple[float, float] | None:
        return None

    def _limit_depth(self) -> None:
        """A fill takes up to three frames of Python's stack for each level."""
        depth, limit = (
            1 + max(depth_of(part) for part in self._parts()),
            sys.getrecursionlimit() // 4,
        )
        if depth > limit:
            raise ValueError(
                f"samplers may be nested at most {limit} deep, a quarter of Python's recursion "
                "limit: give one Convolution or Mixture all of the components"
            )
        self._keep(_depth=depth)

    def _waiting(self, done: Callable[[Nested], bool]) -> list[Nested]:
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

    def _part_recipes(self) -> list[Recipe]:
        """Deep ones are made from the bottom up, plans and all."""
        if depth_of(self) > _SHALLOW and not all(map(known_recipes, self._parts())):
            for node in self._waiting(lambda part: bool(known_recipes(part)))[:-1]:
                plan_of(node)
        return [recipe_of(part) for part in self._parts()]

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        for node in self._waiting(lambda part: id(part) in memo):
            rebuild, arguments = node.__reduce__()
            memo[id(node)] = rebuild(*deepcopy(arguments, memo))
        return memo[id(self)]
