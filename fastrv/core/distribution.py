"""The interface between samplers and the generator."""

from __future__ import annotations

import importlib
import inspect
import re
from collections.abc import Callable, Mapping
from contextvars import ContextVar
from types import ModuleType
from typing import TYPE_CHECKING, Any, ClassVar, ParamSpec, Self, TypeAlias, TypeVar

import numpy as np

from ..compiler.paths import refuse
from ..host.float_mode import in_default_mode
from ..runtime.layout import frozen_copy
from ..runtime.nodes.narrowing import require_fit
from ..runtime.plan import Plan
from ..simd.vec import F32, F64, I64
from .abilities import integer_range
from .arithmetic import Arithmetic
from .formula import Formula
from .functions.methods import FunctionMethods
from .pickling import Reduced, compact
from .recipes import Recipe
from .rules import Rule, Traced
from .shapes import broadcast_shapes
from .uniforms import UniformMethods

if TYPE_CHECKING:
    from scipy.stats.distributions import rv_frozen

# A SciPy distribution with its parameters.
Frozen: TypeAlias = "rv_frozen"

_Law = TypeVar("_Law", bound="Distribution")
_Result = TypeVar("_Result")
_Parameters = ParamSpec("_Parameters")
_BORROWS, _DEEPEST_PRINTED = "_borrows", 4
_printing = ContextVar("printing", default=0)


def scipy_stats() -> ModuleType:
    """`scipy.stats`, which takes longer to import than all of fastrv."""
    return importlib.import_module("scipy.stats")


def _set_up(function: Callable[_Parameters, _Result]) -> Callable[_Parameters, _Result]:
    """Set-up expects to underflow, whatever the processor's mode and `numpy.seterr` say."""
    return in_default_mode(np.errstate(under="ignore")(function))


class Distribution(FunctionMethods, UniformMethods, Arithmetic["Distribution"]):
    """An immutable, picklable sampler for `Generator.sample`.

    Attributes
    ----------
    batch_shape : tuple of int
        The shape that the parameters broadcast to.
    event_shape : tuple of int
        The shape of one variate: ``()`` for a number, ``(d,)`` for a vector.
    dtype : numpy.dtype
        The type of the values when the call names none.
    support : (float, float)
        The least and the greatest value, for a law whose functions are known.
    n_uniforms : int
        How many uniforms a row of `from_uniforms` takes, for a law that has it.
    """

    # A law gives a rule for each parameter, and either a formula of them or its own `_recipe`.
    _rules: ClassVar[Mapping[str, Rule]] = {}
    _formula: ClassVar[Formula]
    # What the constructor was given, after the rules.
    _arguments: dict[str, Any]

    def __init_subclass__(cls) -> None:
        if "__init__" in vars(cls):
            cls.__init__ = _set_up(cls.__init__)  # type: ignore[method-assign]

    def _set(self, **arguments: object) -> None:
        """Check the constructor's arguments, given in its order, and keep them as attributes."""
        shapes, own = {}, self.__dict__
        for name, rule in self._rules.items():
            value = arguments[name] = rule(name, arguments[name])
            if isinstance(value, np.ndarray) and rule.broadcasts:
                shapes[name] = value.shape[: value.ndim - rule.core_ndim]
                if _BORROWS not in own:
                    arguments[name] = frozen_copy(value)
            elif isinstance(value, Traced):
                own["_traced"] = value
        own.update(arguments, _arguments=arguments)
        if shapes:
            own["batch_shape"] = broadcast_shapes(shapes)

    def _keep(self, **derived: object) -> None:
        """Set attributes during construction."""
        self.__dict__.update(derived)

    def _recipe(self, dtype: np.dtype, varying: bool) -> Recipe:
        """Pick the algorithm. It may give a wider type than `dtype`, but never a narrower.

        If the parameters are `varying`, each value has its own, and no table can repay its set-up.
        In a native call they are stand-ins: use operators and `if`, or else `decline`.
        """
        return self._formula(*self._arguments.values())

    @property
    def dtype(self) -> np.dtype:
        return F64

    def _require_dtype(self, dtype: np.dtype) -> None:
        if dtype == (own := self.dtype):
            return
        name = type(self).__name__
        if own.kind not in "iub":
            if own.kind != "f" or dtype not in (F32, F64):
                choices = "float32 or float64" if own.kind == "f" else own
                refuse(
                    f"Unsupported dtype {dtype!r} for {name}: dtype must be {choices}", TypeError
                )
        elif dtype.kind not in "iub" or not dtype.isnative:
            refuse(
                f"Unsupported dtype {dtype!r} for {name}: dtype must be an integer type", TypeError
            )
        elif bounds := integer_range(self):
            require_fit(name, *bounds, dtype)

    def to_scipy(self) -> Frozen:
        """The same law as a frozen `scipy.stats` distribution.

        Returns
        -------
        frozen distribution

        Raises
        ------
        TypeError
            If the law has no known distribution function, as for a `Transformed`.
        """
        raise TypeError(f"{type(self).__name__} has no known density or SciPy counterpart")

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"{type(self).__name__} is immutable: make a new one")

    def __delattr__(self, name: str) -> None:
        self.__setattr__(name, None)

    def __copy__(self) -> Self:
        return self

    def __reduce__(self) -> Reduced:
        arguments: list[object] = []
        for name, parameter in inspect.signature(type(self)).parameters.items():
            value = self._arguments[name]
            arguments += value if parameter.kind is parameter.VAR_POSITIONAL else [value]
        return type(self), compact(tuple(arguments))

    def __repr__(self) -> str:
        level = _printing.set(_printing.get() + 1)
        try:
            with np.printoptions(threshold=8):
                names = inspect.signature(type(self)).parameters
                elided = depth_of(self) and _printing.get() > _DEEPEST_PRINTED
                arguments = ["..."] if elided else [f"{n}={self._arguments[n]!r}" for n in names]
        finally:
            _printing.reset(level)
        return f"{type(self).__name__}({', '.join(arguments)})"


class IntegerDistribution(Distribution):
    """A distribution of counts, int64 unless the call says otherwise."""

    @property
    def dtype(self) -> np.dtype:
        return I64


def borrowing(law: type[_Law], *arguments: object) -> _Law:
    """Construct without copying arrays, for an object that lives no longer than they stay put."""
    dist = law.__new__(law)
    dist.__dict__[_BORROWS] = True
    dist.__init__(*arguments)  # type: ignore[misc]
    return dist


def depth_of(dist: Distribution) -> int:
    """How many samplers lie below this one, on the longest path."""
    return dist.__dict__.get("_depth", 0)


def known_recipes(dist: Distribution) -> dict[np.dtype, Recipe]:
    return dist.__dict__.setdefault("_recipes", {})


def recipe_of(dist: Distribution, dtype: np.dtype | None = None) -> Recipe:
    """It is kept with the distribution, and so is its plan."""
    known, dtype = known_recipes(dist), dist.dtype if dtype is None else dtype
    return known.get(dtype) or known.setdefault(dtype, _new_recipe(dist, dtype))


@_set_up
def _new_recipe(dist: Distribution, dtype: np.dtype) -> Recipe:
    recipe = dist._recipe(dtype, bool(dist.batch_shape))
    dist._require_dtype(dtype)
    return recipe


def plan_of(dist: Distribution, dtype: np.dtype | None = None) -> Plan:
    return recipe_of(dist, dtype).plan


def method_name(law: type[Distribution]) -> str:
    return re.sub(r"(?<=.)(?=[A-Z])", "_", law.__name__).lower()


def methods_of(law: type[Distribution]) -> tuple[str, ...]:
    return law._rules["method"].choices


def require_distribution(name: str, dist: object, *, univariate: bool = False) -> Distribution:
    if not isinstance(dist, Distribution):
        raise TypeError(
            f"{name} must be a fastrv distribution, got {dist!r}; fastrv.from_scipy wraps SciPy's"
        )
    if dist._traced is not None:
        raise TypeError(f"{name} has a parameter that is being compiled: only call its functions")
    if univariate and dist.event_shape:
        raise ValueError(f"{name} must be univariate, but its values have shape {dist.event_shape}")
    return dist
