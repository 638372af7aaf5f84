"""The stock laws as methods of a stream, for parameters that may change at every draw."""

from __future__ import annotations

import inspect
import math
from collections.abc import Callable, Sequence
from typing import Any

from .. import distributions
from ..compiler.paths import Declined, explore
from ..compiler.routine import Routine
from ..compiler.stand_ins import Number
from ..core.distribution import Distribution, IntegerDistribution, method_name
from ..simd.flow import Locals, if_any, return_now, while_any
from ..simd.memory import Pointer
from ..simd.vec import F64, I64, Vec, constant, word
from .attempts import Call, as_call, emit, emit_block, fail
from .failures import message
from .state import BLOCK, State

_NOWHERE = 0, 0


class Method:
    """Its routines take the bits of each parameter, in the order of `kinds`."""

    def __init__(self, law: type[Distribution]) -> None:
        self.law, self.name = law, method_name(law)
        self.is_whole = issubclass(law, IntegerDistribution) or law is distributions.Integers
        self.kinds: dict[str, type] = {}
        self.defaults: dict[str, object] = {}
        for name, parameter in inspect.signature(law).parameters.items():
            if name in law._rules and not law._rules[name].choices:
                self.kinds[name] = law._rules[name].kind
            elif isinstance(parameter.default, bool):
                self.kinds[name] = bool
            if name in self.kinds:
                self.defaults[name] = parameter.default
        # ``one(state, *bits)`` and ``many(state, out, count, *bits)``.
        self.one = Routine(f"{__name__}.{self.name}", 1 + len(self.kinds), self._one)
        self.many = Routine(f"{__name__}.{self.name}.many", 3 + len(self.kinds), self._many)

    def stand_ins(self, given: Sequence[Vec]) -> dict[str, Any]:
        def stand_in(name: str, bits: Vec) -> Number:
            if self.kinds[name] is not float:
                return Number(bits != 0 if self.kinds[name] is bool else bits)
            x = bits.view(F64)
            return Number(x + 0.0 if self.law._rules[name].refuses_negative_zero else x)

        return {name: stand_in(name, bits) for name, bits in zip(self.kinds, given, strict=True)}

    def run_checked(
        self,
        state: State,
        given: Sequence[Vec],
        work: Callable[[Distribution], Vec],
        on_nan: Callable[[], Vec] | None,
        memory: tuple[Vec | int, Vec | int] = _NOWHERE,
    ) -> Vec:
        """Return ``work(law)`` from the routine, or fail with the constructor's own refusal."""
        arguments = self.stand_ins(given)

        def leave_on_nan(bounded: bool) -> None:
            for name, rule in self.law._rules.items():
                if self.kinds.get(name) is float and bool(rule.demand) == bounded:
                    with if_any(arguments[name].vec != arguments[name].vec, rare=True):
                        if on_nan and rule.allows_nan and self.law is not distributions.Uniform:
                            return_now(on_nan())
                        else:
                            demand = rule.demand or "a number"
                            fail(state, ValueError, f"{name} is NaN: {name} must be {demand}")

        def refusal() -> Exception:
            try:
                self.law(**arguments)
            except Declined as declined:
                if declined.refusal:
                    return declined.refusal
            raise Declined("the parameters are valid")

        def refuse(error: Exception, free: Vec) -> None:
            fail(state, type(error), str(error).partition(", got")[0])

        start, end = map(word, memory)
        leave_on_nan(bounded=False)
        explore(lambda: work(self.law(**arguments)), start, end, lambda x, _: return_now(x))
        leave_on_nan(bounded=True)  # it has failed the guard of its rule
        explore(refusal, word(0), word(0), refuse)
        state.failure = message(ValueError, f"the parameters of {self.name} are out of range")
        return word(0)

    def _one(self, address: Vec, *given: Vec) -> Vec:
        (state := State(address)).require_owner()
        return self.run_checked(
            state, given, lambda dist: emit(state, _varying(dist)), lambda: constant(math.nan, F64)
        )

    def _many(self, address: Vec, target: Vec, count: Vec, *given: Vec) -> Vec:
        (state := State(address)).require_owner()
        out, at = Pointer(target, I64), Locals(i=0)

        def fill(dist: Distribution) -> Vec:
            plan, state.taken = _varying(dist), []
            with while_any(lambda: at.i < count):
                out[at.i], at.i = word(emit(state, plan)), at.i + 1
                if len(state.taken) == 1 and (buffer := state.taken[0]) is not None:
                    with while_any(lambda: (state.left(buffer)[0] == 0) & (count - at.i >= BLOCK)):
                        out.store(at.i, emit_block(state, plan))
                        at.i += BLOCK
            return word(0)

        def fill_with_nan() -> Vec:
            with while_any(lambda: at.i < count):
                out[at.i], at.i = word(constant(math.nan, F64)), at.i + 1
            return word(0)

        return self.run_checked(state, given, fill, fill_with_nan)


def _varying(dist: Distribution) -> Call:
    plan = as_call(dist._recipe(dist.dtype, varying=True))
    assert plan
    return plan


def _is_univariate(law: type[Distribution]) -> bool:
    names = inspect.signature(law).parameters
    is_plain = all(name in law._rules or name == "endpoint" for name in names)
    return is_plain and not any(rule.core_ndim for rule in law._rules.values())


_LAWS = [getattr(distributions, name) for name in distributions.__all__]
METHODS = {method.name: method for method in map(Method, filter(_is_univariate, _LAWS))}
