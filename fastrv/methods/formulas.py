"""`formula`: the user's own algorithm as a distribution."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable, Sequence
from typing import Any, Concatenate, ParamSpec, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..core.distribution import Distribution
from ..core.pickling import Reduced
from ..core.recipes import Recipe
from ..core.rules import Reals, Traced
from ..core.shapes import broadcast_shapes
from ..distributions.integers import Integers
from ..runtime.layout import frozen_copy
from ..simd.vec import BOOL, I64
from ..tracer import Program, trace
from ..tracer.function import as_operand, reduce_decorated, some_elements
from ..tracer.gate import require_agreement
from ..tracer.program import TRIAL_SIZE
from ..tracer.rewrites import CannotCompile
from ..tracer.value import Tape, kind_of
from ..user_functions.calling import require_callable
from .discrete import Discrete

# To the user's code, a traced value is an array.
_Draws = NDArray[np.float64]
_Given = ParamSpec("_Given")
# With more, the 52 bits of a uniform would favour some values by over 1e-6.
_MOST_INTEGERS, _TOO_WIDE = 2**32, "draw.sample takes Integers of at most 2**32 values"


def _by_quantile(law: Distribution, u: Any) -> Any:
    """One uniform, with no retry that could tilt the draws before it."""
    if not isinstance(law, Distribution) or law.event_shape:
        raise TypeError(f"draw.sample takes a univariate fastrv distribution, got {law!r}")
    if isinstance(law, Integers) and law._traced is not None:
        span = law._arguments["high"] - law._arguments["low"]
        law._traced._require(span < _MOST_INTEGERS, _TOO_WIDE)
    elif (
        isinstance(law, Integers)
        and not law.batch_shape
        and law._range[1] - law._range[0] >= _MOST_INTEGERS
    ):
        raise ValueError(_TOO_WIDE)
    x = law.ppf(u)
    if law.dtype.kind == "f" or isinstance(law, Discrete):
        return x
    if isinstance(x, Traced):
        x._require(abs(x) < 2.0**53, "draw.sample gave a count of 2**53 or more")  # type: ignore[arg-type]
    return x.astype(int)


class Source:
    """The first argument of a formula. Each call gives a value independent of all others."""

    def __init__(self, tape: Tape) -> None:
        self._tape = tape

    def uniform(self) -> _Draws:
        """Uniform on the open interval (0, 1)."""
        return cast(_Draws, self._tape.record("uniform", "f"))

    def exponential(self) -> _Draws:
        """Exponential with mean 1."""
        return cast(_Draws, self._tape.record("exponential", "f"))

    def normal(self) -> _Draws:
        """Standard normal."""
        return cast(_Draws, self._tape.record("normal", "f"))

    def sample(self, law: Distribution) -> Any:
        """A value of a univariate law with a quantile, whose parameters may be compiled values."""
        return _by_quantile(law, self.uniform())

    def accept(self, condition: ArrayLike) -> None:
        """Run the whole formula again, with new draws, wherever `condition` is false."""
        if (value := self._tape.value(condition))._kind != "b":
            raise CannotCompile("draw.accept takes a comparison, such as u < pdf(x)")
        self._tape.record("accept", "b", value._index)


class FromFormula(Distribution):
    """What a `formula` returns. It pickles without the code that was traced."""

    name: str
    program: Program
    parameters: tuple[tuple[str, Reals], ...]

    def __init__(
        self, name: str, program: Program, parameters: tuple[tuple[str, Reals], ...]
    ) -> None:
        arrays = {key: np.asarray(value) for key, value in parameters}
        kept = tuple((key, frozen_copy(x) if x.ndim else x.item()) for key, x in arrays.items())
        self._set(name=name, program=program, parameters=kept)
        self._keep(batch_shape=broadcast_shapes({key: x.shape for key, x in arrays.items()}))

    @property
    def dtype(self) -> np.dtype:
        return I64 if self.program.dtype == BOOL else self.program.dtype

    def _recipe(self, dtype: np.dtype, varying: bool) -> Recipe:
        advice = f"the conditions of {self.name} all but never hold"
        return self.program.recipe(*(value for _, value in self.parameters), advice=advice)

    def __repr__(self) -> str:
        with np.printoptions(threshold=8):
            return f"{self.name}({', '.join(f'{key}={value!r}' for key, value in self.parameters)})"


class _GivenDraws:
    """A `Source` for plain NumPy, which hands out arrays that were drawn before."""

    def __init__(self, draws: Sequence[np.ndarray]) -> None:
        self._draws, self.accepted = iter(draws), np.True_

    def uniform(self) -> np.ndarray:
        if (drawn := next(self._draws, None)) is None:
            raise RuntimeError("a formula must make the same draws at every call")
        return drawn

    exponential = normal = uniform

    def sample(self, law: Distribution) -> Any:
        return _by_quantile(law, self.uniform())

    def accept(self, condition: np.ndarray) -> None:
        self.accepted = self.accepted & condition


def _compare(
    attempt: Callable[..., object], dist: FromFormula, parameters: list[np.ndarray]
) -> None:
    """Put the formula through the gate: what it accepts, and the values of those attempts."""
    trial = dist.program.trial(*(x if x.ndim else x.item() for x in parameters))

    def outcome(part: int, *values: np.ndarray) -> object:
        draw = _GivenDraws(values[len(parameters) :])
        return (attempt(draw, *values[: len(parameters)]), draw.accepted)[part]

    values, name = [*parameters, *trial.draws], dist.name
    is_kept = trial.accepted & trial.is_defined
    require_agreement(name, functools.partial(outcome, 0), values, trial.output, is_kept)
    if any(step[0] == "accept" for step in dist.program.steps):
        name, accepts = f"draw.accept of {name}", functools.partial(outcome, 1)
        require_agreement(name, accepts, values, trial.accepted, trial.is_defined)


class Family:
    """What `formula` returns: call it with the parameters."""

    def __init__(self, function: Callable[..., object]) -> None:
        functools.update_wrapper(self, require_callable("function", function), updated=())
        self.function, signature = function, inspect.signature(function)
        listed = list(signature.parameters.values())
        if not listed or any(p.kind in (p.VAR_POSITIONAL, p.VAR_KEYWORD) for p in listed):
            raise TypeError("function must take `draw` first, and then only named parameters")
        self.__signature__ = signature.replace(parameters=listed[1:])

    def __call__(self, *arguments: object, **options: object) -> Distribution:
        given, tape = self.__signature__.bind(*arguments, **options), Tape()
        given.apply_defaults()
        arrays = {name: as_operand(name, value) for name, value in given.arguments.items()}

        def attempt(draw: Source | _GivenDraws, *values: object) -> object:
            given.arguments.update(zip(arrays, values, strict=True))
            function = (
                functools.partial(tape.run, self.function)
                if isinstance(draw, Source)
                else self.function
            )
            return function(draw, *given.args, **given.kwargs)

        kinds, numbers = (
            [kind_of(x.dtype) for x in arrays.values()],
            [not x.ndim for x in arrays.values()],
        )
        program = trace(functools.partial(attempt, Source(tape)), kinds, tape, numbers)
        dist = FromFormula(getattr(self, "__name__", "formula"), program, tuple(arrays.items()))
        if 0 not in dist.batch_shape:
            _compare(attempt, dist, some_elements([*arrays.values()], dist.batch_shape, TRIAL_SIZE))
        return dist

    def __reduce__(self) -> str | Reduced:
        return reduce_decorated(self)


def formula(function: Callable[Concatenate[Source, _Given], object]) -> Callable[..., Distribution]:
    """Decorate one attempt at a variate, written in NumPy, to make a family of distributions.

    Calling the result with parameters, which broadcast, gives a `Distribution`. Globals and
    closures are read at that call. Sampling raises `RuntimeError` if fewer than about one attempt
    in 100,000 is accepted.

    Parameters
    ----------
    function : callable
        ``function(draw, *parameters)`` returns a float or an integer, using what `compiled`
        allows. ``draw.uniform()``, ``draw.exponential()`` and ``draw.normal()`` give independent
        values, as does ``draw.sample(law)``. ``draw.accept(condition)`` tries again where the
        condition is false.
        For type checkers, `draw` is a `fastrv.methods.formulas.Source`.

    Returns
    -------
    callable
    """
    return Family(function)
