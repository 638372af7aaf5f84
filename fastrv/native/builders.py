"""Compiles a law's constructor and `_recipe`, so that a call makes its plan natively.

There is one builder for each **signature**: the dtype, and which arguments are numbers, arrays or
constants such as None. The law's rules and its choice of algorithm become the builder's guards.
"""

from __future__ import annotations

import inspect
import sys
from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np

from ..compiler.paths import Declined, explore
from ..compiler.records import Packed
from ..compiler.routine import Routine
from ..compiler.stand_ins import Array, Broadcasting, Number
from ..core.distribution import Distribution, IntegerDistribution, borrowing, plan_of
from ..core.rules import Rule
from ..distributions import Uniform
from ..host.forking import cached_property
from ..runtime.nodes.narrowing import DTYPES
from ..runtime.parameters import Parameter
from ..simd.flow import return_now
from ..simd.memory import Pointer
from ..simd.vec import F32, F64, I64, Vec, word
from .arguments import MATRIX, NAN, NEGATIVE_ZERO, REAL, TRUNCATED, VECTOR, WHOLE
from .calls import ARRAY, CONSTANT, RADIX, SCALAR, SINGLE, WORDS
from .gateway import Call
from .results import ready


def _flags(rule: Rule | None, hands_on_nan: bool) -> int:
    if rule is None or rule.choices:
        return 0
    kind = REAL if rule.kind is float else WHOLE
    if rule.core_ndim or not rule.broadcasts:
        return kind | VECTOR * rule.core_ndim
    if kind == WHOLE:
        return kind | TRUNCATED
    return (
        kind
        | NEGATIVE_ZERO * (not rule.refuses_negative_zero)
        | NAN * (rule.allows_nan and hands_on_nan)
    )


class Builders:
    def __init__(self, law: type[Distribution]) -> None:
        self._law = law
        names = [sys.intern(name) for rule in law._rules.values() for name in rule.choices]
        self.constants = [None, False, True, *names, np.False_, np.True_, 0, 1][: RADIX - CONSTANT]

    @cached_property
    def _parameters(self) -> Mapping[str, inspect.Parameter]:
        return inspect.signature(self._law).parameters

    @cached_property
    def rules(self) -> list[Rule | None]:
        return list(map(self._law._rules.get, self._parameters))

    @cached_property
    def flags(self) -> list[int]:
        """What each parameter of the constructor may be."""
        # The others give no floats, or refuse NaN by a check of their own.
        hands_on_nan = not issubclass(self._law, IntegerDistribution | Uniform)
        return [_flags(rule, hands_on_nan) for rule in self.rules]

    def forms(self) -> Packed:
        """Placeholders rise, as bounds must."""
        words: list[object] = []
        for j, (rule, flags) in enumerate(zip(self.rules, self.flags, strict=True)):
            value = 2**20 if j and not any(self.flags[j + 1 :]) else 1
            words += flags, rule.kind(min(max(value, rule.low), rule.high)) if rule else 0
        return Packed(words)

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
        if digit in (ARRAY, SINGLE):
            if flags < VECTOR:
                parameter = Broadcasting(Parameter(values[2]), values[1] == count, values + 3)
                return Array(values[0], values[1], dtype, parameter)
            array = Array(values[0], values[1], dtype)
            array.given_as = F32 if digit == SINGLE else dtype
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
