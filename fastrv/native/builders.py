"""Compiles a law's constructor and `_recipe`, so that a call makes its plan natively.

There is one builder for each **signature**: the dtype, and which arguments are numbers, arrays or
constants such as None. The law's rules and its choice of algorithm become the builder's guards.
"""

from __future__ import annotations

import inspect
import sys
from collections.abc import Iterator, Mapping
from functools import partial

from ..compiler.paths import Declined, explore
from ..compiler.records import Packed
from ..compiler.routine import Routine
from ..compiler.stand_ins import Array, Broadcasting, Number
from ..core.distribution import Distribution, borrowing, plan_of
from ..core.rules import Rule
from ..host.forking import cached_property
from ..runtime.nodes.narrowing import DTYPES
from ..runtime.parameters import Parameter
from ..simd.flow import return_now
from ..simd.memory import Pointer
from ..simd.vec import F64, I64, Vec, word
from .arguments import MATRIX, REAL, VECTOR, WHOLE
from .calls import ARRAY, CONSTANT, RADIX, SCALAR, WORDS
from .gateway import Call
from .results import ready


class Builders:
    def __init__(self, law: type[Distribution]) -> None:
        self._law = law
        names = [sys.intern(name) for rule in law._rules.values() for name in rule.choices]
        self.constants = [None, False, True, *names][: RADIX - CONSTANT]

    @cached_property
    def _parameters(self) -> Mapping[str, inspect.Parameter]:
        return inspect.signature(self._law).parameters

    @cached_property
    def rules(self) -> list[Rule | None]:
        return list(map(self._law._rules.get, self._parameters))

    @cached_property
    def flags(self) -> list[int]:
        """What each parameter of the constructor may be, from its rule."""
        return [
            (REAL if rule.kind is float else WHOLE) | VECTOR * rule.core_ndim
            if rule and not rule.choices
            else 0
            for rule in self.rules
        ]

    def routine(self, signature: int) -> Routine:
        """``build(values, job)`` returns a `Ready` plan, or 0. Its fact is the number of paths."""
        name = f"{__name__}.{self._law.__module__}.{self._law.__qualname__}{signature:x}"
        return Routine(name, 2, partial(self._trace, signature))

    def usual(self) -> Iterator[int]:
        """The signatures of calls with numbers for parameters, and the default options."""
        defaults = [p.default for p in self._parameters.values()]
        rules = self._law._rules
        if not all(name in rules or name == "endpoint" for name in self._parameters):
            return  # no rule says how to read it
        plain = [
            (ARRAY if flag >= VECTOR else SCALAR) if flag else CONSTANT + self._index(default)
            for flag, default in zip(self.flags, defaults, strict=True)
        ]
        choices = [plain]
        for j, default in enumerate(defaults):
            if self.flags[j] and default is None:
                choices.append([*plain[:j], CONSTANT, *plain[j + 1 :]])
        # NumPy's default dtype is float64 for some methods, and none for the rest.
        for code in (0, 1) if self._law.__name__.startswith(("Standard", "Random")) else (0,):
            for digits in choices:
                yield int("".join(f"{digit:x}" for digit in (1, code, *digits)), RADIX)

    def _index(self, constant: object) -> int:
        return next((i for i, known in enumerate(self.constants) if known is constant), 0)

    def _argument(self, digit: int, flags: int, values: Pointer, count: Vec) -> object:
        dtype = F64 if flags & REAL else I64
        if digit == ARRAY:
            if flags < VECTOR:
                parameter = Broadcasting(Parameter(values[2]), values[1] == count, values + 3)
                return Array(values[0], values[1], dtype, parameter)
            array = Array(values[0], values[1], dtype)
            return array.reshape(array.size, array.size) if flags & MATRIX else array
        return (
            Number(values[0].view(dtype)) if digit == SCALAR else self.constants[digit - CONSTANT]
        )

    def _trace(self, signature: int, values: Vec, address: Vec) -> tuple[Vec, int]:
        code, *digits = (int(digit, RADIX) for digit in f"{signature:x}"[1:])
        job = Call(address)

        def build() -> Packed:
            arguments = [
                self._argument(digit, flags, Pointer(values, I64) + WORDS * j, job.count)
                for j, (digit, flags) in enumerate(zip(digits, self.flags, strict=True))
            ]
            dist = borrowing(self._law, *arguments)
            dtype = DTYPES[code] if code else dist.dtype
            if (plan := ready(plan_of(dist, dtype), dtype, dist.event_shape)) is None:
                raise Declined("the plan needs Python")
            return plan

        def finish(plan: Packed, free: Vec) -> None:
            job.space = free
            return_now(plan.address)

        return word(0), explore(build, job.space, job.end_of_space, finish)
