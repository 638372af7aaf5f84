"""One draw from a stream, as a routine. Python calls it, and Numba takes it into the user's loop.

It returns the value's bits, or leaves a message in the state's `failure`.
"""

from __future__ import annotations

import inspect
import math
from collections.abc import Sequence
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np

from .. import distributions
from ..compiler.cache import USERS
from ..compiler.paths import Declined, explore
from ..compiler.routine import Routine, routine
from ..compiler.stand_ins import Number
from ..core.distribution import Distribution, IntegerDistribution, method_name, recipe_of
from ..core.draw import Draw
from ..core.formula import Formula, Int, formula_named
from ..core.recipes import Recipe, looked_up, paired
from ..host.float_mode import in_default_mode
from ..runtime.retry_rule import HOPELESS_MESSAGE, is_hopeless
from ..simd.flow import Locals, count_up, if_any, return_now, while_any
from ..simd.memory import Pointer
from ..simd.vec import BOOL, F64, I64, U64, Vec, constant, fma, word
from .failures import message
from .state import State, StreamDraw


def _fail(state: State, kind: type[Exception], words: str) -> None:
    state.failure = message(kind, words)
    return_now(0)


@Formula
def _look_up(draw: Draw, index: Int, values: Pointer, *, real: bool) -> Vec:
    return values.cast(F64 if real else I64).gather(index)


class _Call(NamedTuple):
    """A recipe as a stream runs it: a formula, whose arguments may be other calls."""

    formula: Formula
    arguments: Sequence[Any]
    flags: dict[str, bool]
    # Whether the formula gives two independent values, of which one will do.
    is_pair: bool = False


def _as_call(recipe: Recipe) -> _Call | None:
    """None if a stream cannot follow the recipe."""
    step, given = recipe.step, recipe.arguments
    if step is paired:
        return (call := _as_call(given[0])) and call._replace(is_pair=True)
    if step is looked_up and given[1].dtype.kind in "biuf":
        real = given[1].dtype.kind == "f"
        return _as_call(_look_up(given[0], given[1].astype(F64 if real else I64), real=real))
    if not isinstance(step, Formula):
        return None
    arguments = [_as_call(x) if isinstance(x, Recipe) else x for x in recipe.arguments]
    flags = {name: bool(recipe.options[name]) for name in step.flags}
    return None if any(x is None for x in arguments) else _Call(step, arguments, flags)


def _value(state: State, argument: Any, dtype: np.dtype | None) -> Vec | Pointer:
    if isinstance(argument, _Call):
        argument = _emit(state, argument)
    if dtype is None:
        return Pointer(argument, F64)
    vec = argument.vec if isinstance(argument, Number) else argument
    if not isinstance(vec, Vec):
        return constant(vec, dtype)
    return vec.view(dtype) if vec.dtype in (dtype, U64) and dtype != F64 else vec.to(dtype)


def _emit(state: State, plan: _Call) -> Vec:
    """Attempts until one is accepted. A drawn parameter stays fixed meanwhile."""
    formula = plan.formula
    pairs = zip(plan.arguments, formula.dtypes, strict=True)
    arguments = [_value(state, argument, dtype) for argument, dtype in pairs]
    at = Locals(bits=0, attempts=0, is_done=constant(0, BOOL))
    with while_any(lambda: ~at.is_done):
        draw = StreamDraw(state, one_of_pair=plan.is_pair)
        result = formula.function(draw, *arguments, **plan.flags)
        value = result[0] if plan.is_pair else result
        at.bits = word(value)
        at.is_done = constant(1, BOOL) if draw.accepted is None else draw.accepted
        with if_any(~at.is_done, rare=True):
            at.attempts += 1
            with if_any(is_hopeless(at.attempts, 0)):
                _fail(state, RuntimeError, HOPELESS_MESSAGE)
    return at.bits.view(value.dtype)


class Method:
    """A univariate law, for parameters that may change at every draw."""

    def __init__(self, law: type[Distribution]) -> None:
        self.law, self.name = law, method_name(law)
        self.is_whole = issubclass(law, IntegerDistribution) or law is distributions.Integers
        self.kinds: dict[str, type] = {}
        parameters = []
        for name, parameter in inspect.signature(law).parameters.items():
            if name in law._rules and not law._rules[name].choices:
                self.kinds[name] = law._rules[name].kind
                parameters.append(parameter.replace(annotation=self.kinds[name]))
            elif isinstance(parameter.default, bool):  # NumPy has `size` in this place
                self.kinds[name] = bool
                parameters.append(parameter.replace(kind=parameter.KEYWORD_ONLY, annotation=bool))
        self.signature = inspect.Signature(parameters)
        self._routines: dict[tuple[str, ...], Routine] = {}

    def routine(self, *absent: str) -> Routine:
        """It takes the state, and the bits of each argument. Those named `absent` are None."""
        if absent not in self._routines:
            name, body = f"{__name__}.{self.name}{absent}", partial(self._trace, absent)
            self._routines.setdefault(absent, Routine(name, 1 + len(self.kinds), body))
        return self._routines[absent]

    def _stand_in(self, name: str, bits: Vec) -> Number:
        if self.kinds[name] is not float:
            return Number(bits != 0 if self.kinds[name] is bool else bits)
        x = bits.view(F64)
        return Number(x + 0.0 if self.law._rules[name].refuses_negative_zero else x)

    def _leave_on_nan(self, state: State, arguments: dict[str, Any], *, bounded: bool) -> None:
        for name, rule in self.law._rules.items():
            if self.kinds.get(name) is float and bool(rule.demand) == bounded:
                with if_any(arguments[name].vec != arguments[name].vec, rare=True):
                    if rule.allows_nan and self.law is not distributions.Uniform:
                        return_now(constant(math.nan, F64))
                    else:
                        demand = rule.demand or "a number"
                        _fail(state, ValueError, f"{name} is NaN: {name} must be {demand}")

    def _trace(self, absent: tuple[str, ...], address: Vec, *given: Vec) -> Vec:
        state, nowhere = State(address), word(0)
        state.require_owner()
        arguments = {
            name: None if name in absent else self._stand_in(name, bits)
            for name, bits in zip(self.kinds, given, strict=True)
        }
        self._leave_on_nan(state, arguments, bounded=False)

        def draw() -> Vec:
            dist = self.law(**arguments)
            call = _as_call(dist._recipe(dist.dtype, varying=True))
            assert call
            return _emit(state, call)

        def refusal() -> Exception:
            try:
                self.law(**arguments)
            except Declined as declined:
                if declined.refusal:
                    return declined.refusal
            raise Declined("the parameters are valid")

        def fail(error: Exception, free: Vec) -> None:
            _fail(state, type(error), str(error).partition(", got")[0])

        explore(draw, nowhere, nowhere, lambda value, _: return_now(value))
        self._leave_on_nan(state, arguments, bounded=True)  # it has failed the guard of its rule
        explore(refusal, nowhere, nowhere, fail)
        state.failure = message(ValueError, f"the parameters of {self.name} are out of range")
        return word(0)


def _is_univariate(law: type[Distribution]) -> bool:
    names = inspect.signature(law).parameters
    is_plain = all(name in law._rules or name == "endpoint" for name in names)
    return is_plain and not any(rule.core_ndim for rule in law._rules.values())


_LAWS = [getattr(distributions, name) for name in distributions.__all__]
METHODS = {method.name: method for method in map(Method, filter(_is_univariate, _LAWS))}

# What a distribution object draws with: a formula's name, its flags, whether it gives a pair, and
# for each argument either another form, or None for a word of the object's own.
Form = tuple[Any, ...]
VECTOR_NORMAL: Form = ("vector normal",)


def _flatten(plan: _Call, words: list[float | np.ndarray]) -> Form:
    forms = []
    for argument, dtype in zip(plan.arguments, plan.formula.dtypes, strict=True):
        forms.append(_flatten(argument, words) if isinstance(argument, _Call) else None)
        if forms[-1] is None:
            words.append(
                argument if dtype is None else float(argument) if dtype is F64 else argument % 2**64
            )
    return plan.formula.name, tuple(plan.flags.items()), plan.is_pair, tuple(forms)


def _rebuilt(form: Form, words: Pointer, taken: list[int]) -> _Call:
    name, flags, is_pair, forms = form
    formula, arguments = formula_named(name), []
    for inner, dtype in zip(forms, formula.dtypes, strict=True):
        if inner:
            arguments.append(_rebuilt(inner, words, taken))
        else:
            bits, taken[0] = words[taken[0]], taken[0] + 1
            arguments.append(words.address + bits if dtype is None else bits.view(dtype))  # type: ignore[arg-type]
    return _Call(formula, tuple(arguments), dict(flags), is_pair)


def _one_array(words: list[float | np.ndarray]) -> np.ndarray:
    """Numbers, and tables that follow them, each named by its offset in bytes."""
    head, tables, end = np.zeros(len(words) + 1, U64), [], 8 * len(words) + 8
    for index, value in enumerate(words):
        if isinstance(value, np.ndarray):
            tables.append(np.frombuffer(value.tobytes() + bytes(-value.nbytes % 8), U64))
            head[index], end = end, end + tables[-1].nbytes
        else:
            head.view(F64 if isinstance(value, float) else U64)[index] = value
    return np.concatenate([head, *tables]).view(I64)


@in_default_mode
def prepared(dist: Distribution) -> tuple[Form, np.ndarray]:
    """The object's form, and one array that holds all it needs. Both are kept."""
    if (known := dist.__dict__.get("_for_streams")) is not None:
        return known
    words: list[float | np.ndarray] = []
    if type(dist) is distributions.MultivariateNormal and not dist.batch_shape:
        form, words = VECTOR_NORMAL, [len(dist.mean), dist.mean, dist._rows]
    else:
        plan = None if dist.batch_shape or dist.event_shape else _as_call(recipe_of(dist))
        if not plan:
            raise TypeError(
                f"a stream cannot draw from this {type(dist).__name__}: dist must be a univariate "
                "stock law with scalar parameters, a Discrete of numbers, a table, a truncated "
                "normal, a formula or a MultivariateNormal"
            )
        form = _flatten(plan, words)
        if not form[0].startswith(USERS) and any(
            value != value for value in words if isinstance(value, float)
        ):
            raise ValueError("dist has a parameter that is NaN")
    return dist.__dict__.setdefault("_for_streams", (form, _one_array(words)))


@cache
def sampling(form: Form) -> Routine:
    """It takes the state, and the object's array."""

    def body(address: Vec, words: Vec) -> Vec:
        State(address).require_owner()
        return _emit(State(address), _rebuilt(form, Pointer(words, I64), [0]))

    return Routine(f"{__name__}.sample{form}", 2, body)


@routine
def vector_normal(address: Vec, given: Vec, target: Vec) -> None:
    State(address).require_owner()
    words, out = Pointer(given, I64), Pointer(target, F64)
    d, mean, rows = words[0], Pointer(given + words[1], F64), Pointer(given + words[2], F64)
    with count_up(0, d) as j:
        out[j] = mean[j]
    with count_up(0, d) as k:
        z = StreamDraw(State(address)).normal()
        with count_up(0, d) as j:
            out[j] = fma(z, rows[k * d + j], out[j])
