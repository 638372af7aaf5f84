"""The interface between samplers and the generator."""

from __future__ import annotations

import importlib
import inspect
import math
from collections.abc import Callable, Mapping, Sequence
from contextvars import ContextVar
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from ..compiler.numba_access import compiling
from ..host.float_mode import in_default_mode
from ..host.forking import cached_property, imported
from ..runtime.layout import frozen_copy
from ..runtime.plan import Plan
from ..simd.vec import F32, F64, I64
from .inline import is_inlining
from .pickling import compact
from .rules import Rule, one_of

_DEEPEST_PRINTED = 4
_printing = ContextVar("printing", default=0)


def scipy_stats() -> Any:
    """`scipy.stats`, which takes longer to import than all of fastrv."""
    return imported("scipy.stats")


def _set_up(function: Callable[..., Any]) -> Callable[..., Any]:
    """Set-up expects to underflow, whatever the processor's mode and `numpy.seterr` say."""
    return in_default_mode(np.errstate(under="ignore")(function))


class Distribution:
    """An immutable, picklable sampler for `Generator.sample`.

    Attributes
    ----------
    batch_shape : tuple of int
        The shape that the parameters broadcast to.
    event_shape : tuple of int
        The shape of one variate: ``()`` for a number, ``(d,)`` for a vector.
    dtype : numpy.dtype
        The type of the values when the call names none.
    """

    _rules: ClassVar[Mapping[str, Rule]] = {}
    _methods: ClassVar[tuple[str, ...]] = ()
    # For native calls: the forms of numeric arguments that have no rule, and other named options.
    _reads: ClassVar[Mapping[str, Rule]] = {}
    _options: ClassVar[tuple[str, ...]] = ()
    _formula: ClassVar[Callable[..., Plan]]
    _arguments: dict[str, Any]
    _plans: dict[np.dtype, Plan]
    # The plans that `_ready` points to.
    _ready_plans: dict[np.dtype, Any]
    _borrows = False
    # For native calls: the address of a plan for each dtype, once there is one.
    _ready: np.ndarray | None = None
    # How many samplers lie below this one, on the longest path.
    _depth = 0
    # How far the CDF of `to_scipy` may lie from that of the law which this sampler stands for.
    _cdf_error = 0.0
    # Whether values past the greatest int64 become that number. Otherwise they are drawn again.
    _saturates = False

    batch_shape: tuple[int, ...] = ()
    event_shape: tuple[int, ...] = ()

    def __init_subclass__(cls) -> None:
        if "__init__" in vars(cls):
            cls.__init__ = _set_up(cls.__init__)  # type: ignore[method-assign]

    def _set(self, **arguments: Any) -> None:
        """Check the constructor's arguments, given in its order, and keep them as attributes."""
        shapes = {}
        for name, rule in self._rules.items():
            value = arguments[name] = rule(name, arguments[name])
            if isinstance(value, np.ndarray):
                shapes[name] = value.shape[: value.ndim - rule.core_ndim]
                if not self._borrows:
                    arguments[name] = frozen_copy(value)
        if self._methods:
            arguments["method"] = one_of("method", arguments["method"], self._methods)
        self.__dict__.update(arguments, _arguments=arguments, _plans={})
        if shapes:
            self._keep(batch_shape=broadcast_shapes(shapes))

    def _keep(self, **derived: Any) -> None:
        """Set attributes during construction."""
        self.__dict__.update(derived)

    @classmethod
    def _borrowing(cls, *arguments: Any) -> Self:
        """Construct without copying arrays, for an object that lives for one call."""
        self = cls.__new__(cls)
        self.__dict__["_borrows"] = True
        self.__init__(*arguments)  # type: ignore[misc]
        return self

    @property
    def dtype(self) -> np.dtype:
        return F64

    def _build(self, dtype: np.dtype) -> Plan:
        """Pick the algorithm. The plan may have a wider type than `dtype`, but never a narrower."""
        return self._formula(*self._arguments.values())

    def _integer_range(self) -> tuple[float, float] | None:
        """Bounds that integer values pass with a chance below 2**-64, if any are known."""
        return None

    def _plan(self, dtype: np.dtype | None = None) -> Plan:
        if dtype is None:
            dtype = self.dtype
        if is_inlining():
            return self._inline()
        if (plan := self._plans.get(dtype)) is None:
            plan = self._plans[dtype] = self._new_plan(dtype)
        return plan

    def _inline(self) -> Any:
        """The `Inline` form, while `inlining`."""
        return self._build(self.dtype)

    @property
    def _numba_type_(self) -> Any:
        """Numba reads this to pass the object to a jitted function."""
        if (known := self.__dict__.get("_numba_type")) is not None:
            return known
        with compiling():
            return importlib.import_module("fastrv.streams.jitted.methods").type_of_distribution(
                self
            )

    @_set_up
    def _new_plan(self, dtype: np.dtype) -> Plan:
        self._check_dtype(dtype)
        return self._build(dtype)

    def _check_dtype(self, dtype: np.dtype) -> None:
        name, own = type(self).__name__, self.dtype
        if dtype == own:
            return
        if own.kind not in "iub":
            if own.kind != "f" or dtype not in (F32, F64):
                choices = "float32 or float64" if own.kind == "f" else own
                raise TypeError(f"Unsupported dtype {dtype!r} for {name}: dtype must be {choices}")
        elif dtype.kind not in "iub" or not dtype.isnative:
            raise TypeError(
                f"Unsupported dtype {dtype!r} for {name}: dtype must be an integer type"
            )
        elif bounds := self._integer_range():
            require_fit(name, *bounds, dtype)

    def to_scipy(self) -> Any:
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

    @cached_property
    def _scipy(self) -> Any:
        return self.to_scipy()

    def _density(self, x: np.ndarray) -> Any:
        """The pdf or pmf at values that this distribution drew."""
        continuous = self.dtype.kind == "f" and hasattr(self._scipy, "pdf")
        return (self._scipy.pdf if continuous else self._scipy.pmf)(x)

    def _exact_density(self) -> Callable[[Any], Any] | None:
        """The pdf or pmf in NumPy code that can be compiled."""
        return None

    def _branches(self) -> Sequence[Branch]:
        """The laws that this one is a weighted sum of, on their intervals. None for a leaf."""
        return ()

    def _point_masses(self) -> tuple[np.ndarray, np.ndarray] | None:
        """The sorted, distinct values and their chances, of a law that is given as a table."""
        return None

    def _exact_log_density(self) -> Callable[[np.ndarray], np.ndarray] | None:
        """A log-pmf or log-pdf for parameters at which SciPy's cancels or underflows."""
        return None

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"{type(self).__name__} is immutable: make a new one")

    def __delattr__(self, name: str) -> None:
        self.__setattr__(name, None)

    def __copy__(self) -> Self:
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        arguments: list[Any] = []
        for name, parameter in inspect.signature(type(self)).parameters.items():
            value = self._arguments[name]
            arguments += value if parameter.kind is parameter.VAR_POSITIONAL else [value]
        return type(self), compact(tuple(arguments))

    def __repr__(self) -> str:
        level = _printing.set(_printing.get() + 1)
        try:
            with np.printoptions(threshold=8):
                names = inspect.signature(type(self)).parameters
                elided = self._depth and _printing.get() > _DEEPEST_PRINTED
                arguments = ["..."] if elided else [f"{n}={self._arguments[n]!r}" for n in names]
        finally:
            _printing.reset(level)
        return f"{type(self).__name__}({', '.join(arguments)})"


class Branch(NamedTuple):
    log_weight: float
    dist: Distribution
    low: float = -math.inf
    high: float = math.inf


class IntegerDistribution(Distribution):
    """A distribution of counts, int64 unless the call says otherwise."""

    @property
    def dtype(self) -> np.dtype:
        return I64


def broadcast_shapes(shapes: Mapping[str, tuple[int, ...]]) -> tuple[int, ...]:
    if len(distinct := set(shapes.values())) == 1:
        return distinct.pop()
    try:
        return np.broadcast_shapes(*distinct)
    except ValueError:
        listing = ", ".join(f"{name} has shape {shape}" for name, shape in shapes.items())
        raise ValueError(
            f"shape mismatch: objects cannot be broadcast to a single shape: {listing}"
        ) from None


def integer_limits(dtype: np.dtype) -> tuple[int, int]:
    bits = 1 if dtype.kind == "b" else 8 * dtype.itemsize
    return (-(1 << bits - 1), (1 << bits - 1) - 1) if dtype.kind == "i" else (0, (1 << bits) - 1)


def require_fit(name: str, low: float, high: float, dtype: np.dtype) -> None:
    least, greatest = integer_limits(dtype)
    if low < least or high > greatest:
        raise ValueError(
            f"dtype {dtype} is too narrow for {name}, whose values may run from {low:.0f} to "
            f"{high:.0f}"
        )


def require_distribution(name: str, dist: Any, *, univariate: bool = False) -> Distribution:
    if not isinstance(dist, Distribution):
        raise TypeError(
            f"{name} must be a fastrv distribution, got {dist!r}; fastrv.from_scipy wraps SciPy's"
        )
    if univariate and dist.event_shape:
        raise ValueError(f"{name} must be univariate, but its values have shape {dist.event_shape}")
    return dist
