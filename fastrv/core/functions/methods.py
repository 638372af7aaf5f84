"""The methods by which users ask a distribution for its functions."""

from __future__ import annotations

from collections.abc import Callable
from typing import Protocol, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...host.float_mode import in_default_mode
from ...host.forking import cached_property
from ...simd.vec import F64
from ..rules import PROBABILITY, REAL, Reals, Traced, whole_number
from ..shapes import broadcast_shapes
from .evaluator import Evaluator
from .nodes import Kind, NoKnownFunctions
from .requests import CDF, FUNCTIONS, PPF

NAMES = *FUNCTIONS, "pmf", "logpmf"
REQUESTS = {name: FUNCTIONS.index(name.replace("pmf", "pdf")) for name in NAMES}
ARGUMENTS = {"ppf": "u", "isf": "q"}
_DOCSTRING = """{}

Parameters
----------
{} : float or array_like
    {} It broadcasts with the parameters.
out : ndarray, optional
    A float array to fill.
threads : int, optional
    The most threads to use. By default, as for a `Generator`. It changes no value.

Returns
-------
float or ndarray

Raises
------
TypeError
    If the law has no such function that fastrv knows.
"""


class _Function(Protocol):
    @overload
    def __call__(self, x: float, /, out: None = None, *, threads: int | None = None) -> float: ...
    @overload
    def __call__(
        self, x: ArrayLike, /, out: np.ndarray | None = None, *, threads: int | None = None
    ) -> NDArray[np.float64]: ...


def evaluator_of(dist: object) -> Evaluator:
    """It is kept with the distribution."""
    own = dist.__dict__
    return own.get("_evaluator") or own.setdefault("_evaluator", Evaluator(dist))


def has_functions(dist: object) -> bool:
    try:
        return bool(evaluator_of(dist))
    except (NoKnownFunctions, ValueError):
        return False


def resolved(dist: object, name: str) -> tuple[Evaluator, int]:
    """What answers a function by its public name, and the request to make of it."""
    evaluator, request = evaluator_of(dist), REQUESTS[name]
    if request == PPF and isinstance(dist, HasOwnPpf):
        evaluator = dist._ppf_evaluator
    elif request < CDF:
        has_pdf, has_pmf = evaluator.kind is Kind.SMOOTH, Kind.SMOOTH not in evaluator.kind
        if not (has_pmf if "pmf" in name else has_pdf):
            other = "pdf" if has_pdf else "pmf" if has_pmf else "cdf"
            raise TypeError(f"this {type(dist).__name__} has no {name}: use its {other}")
    return evaluator, request


class HasOwnPpf:
    """A law whose `ppf` is not the quantile function that its other functions imply."""

    _ppf_evaluator: Evaluator


def checked_out(out: object, shape: tuple[int, ...], dtype: np.dtype = F64) -> np.ndarray:
    if not isinstance(out, np.ndarray) or not np.can_cast(dtype, out.dtype, "same_kind"):
        given = getattr(out, "dtype", type(out))
        raise TypeError(f"out must be a NumPy array that can hold {dtype}, got {given}")
    if not out.flags.writeable:
        raise ValueError("out is read-only: it must be writable")
    if broadcast_shapes({"out": out.shape, "the result": shape}) != out.shape:
        raise ValueError(f"out has shape {out.shape}, but the result has shape {shape}")
    return np.asarray(out)


def hook_for(dist: FunctionMethods, x: object) -> Callable[..., object] | None:
    """Values that are being compiled, or checked, bring their own way to call a function."""
    return getattr(x if dist._traced is None else dist._traced, "_apply_function", None)


def checked_argument(name: str, x: object) -> Reals:
    return PROBABILITY(ARGUMENTS[name], x) if name in ARGUMENTS else REAL("x", x)


@in_default_mode
def evaluate_function(
    dist: FunctionMethods, name: str, x: object, out: np.ndarray | None, threads: int | None = None
) -> object:
    if hook := hook_for(dist, x):
        return hook(dist, name, x, out)
    evaluator, request = resolved(dist, name)
    if type(x) is not float or not 0.0 < x <= 1.0:
        x = checked_argument(name, x)
    if type(x) is float and out is None and not dist.batch_shape:
        return evaluator.at(request, x)
    points, threads = (
        np.asarray(x),
        None if threads is None else whole_number("threads", threads, 1),
    )
    shape = broadcast_shapes(
        {ARGUMENTS.get(name, "x"): points.shape, "the distribution": dist.batch_shape}
    )
    if out is None:
        return evaluator.fill(request, points, np.empty(shape), threads)
    target = checked_out(out, shape)
    is_direct = target.flags.c_contiguous and target.flags.aligned and target.dtype == F64
    if is_direct:
        evaluator.fill(
            request, points.copy() if np.may_share_memory(points, out) else points, target, threads
        )
    else:
        with np.errstate(over="ignore", under="ignore"):
            target[...] = evaluator.fill(request, points, np.empty(target.shape), threads)
    return out


def _method(name: str, summary: str) -> _Function:
    def at_points(
        self: FunctionMethods,
        x: ArrayLike,
        out: np.ndarray | None = None,
        *,
        threads: int | None = None,
    ) -> object:
        return evaluate_function(self, name, x, out, threads)

    def at_lower(
        self: FunctionMethods,
        u: ArrayLike,
        out: np.ndarray | None = None,
        *,
        threads: int | None = None,
    ) -> object:
        return evaluate_function(self, name, u, out, threads)

    def at_upper(
        self: FunctionMethods,
        q: ArrayLike,
        out: np.ndarray | None = None,
        *,
        threads: int | None = None,
    ) -> object:
        return evaluate_function(self, name, q, out, threads)

    choices: dict[str, Callable[..., object]] = {"ppf": at_lower, "isf": at_upper}
    method = choices.get(name, at_points)
    meaning = "A chance, from 0 to 1." if name in choices else "A point."
    method.__doc__ = _DOCSTRING.format(summary, method.__code__.co_varnames[1], meaning)
    method.__name__, method.__qualname__ = name, f"Distribution.{name}"
    return method  # type: ignore[return-value]


class FunctionMethods:
    batch_shape: tuple[int, ...] = ()
    # One of the parameters, if the law is made inside a compiled function.
    _traced: Traced | None = None

    pdf = _method("pdf", "The density of a continuous law.")
    logpdf = _method("logpdf", "The logarithm of the density, also where that underflows.")
    pmf = _method("pmf", "P(X == x), for a law of counts or other atoms.")
    logpmf = _method("logpmf", "The logarithm of `pmf`, also where that underflows.")
    cdf = _method("cdf", "P(X <= x).")
    sf = _method("sf", "P(X > x), with all its digits in the upper tail.")
    logcdf = _method("logcdf", "The logarithm of `cdf`, also where that underflows.")
    logsf = _method("logsf", "The logarithm of `sf`, also where that underflows.")
    ppf = _method("ppf", "The least x with ``cdf(x) >= u``. 0 and 1 give the ends of the support.")
    isf = _method("isf", "The least x with ``sf(x) <= q``. 1 and 0 give the ends of the support.")

    @cached_property
    def support(self) -> tuple[float | np.ndarray, float | np.ndarray]:
        """The least and the greatest value, which may be infinite."""
        ends = [evaluate_function(self, "isf", q, None) for q in (1.0, 0.0)]
        for end in ends:
            if isinstance(end, np.ndarray):
                end.flags.writeable = False
        return tuple(ends)  # type: ignore[return-value]
