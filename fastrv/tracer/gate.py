"""Compares a kernel's results with those of the user's own Python, before the kernel is used.

It knows nothing of how the kernel was made. Where the two differ, it runs the Python again with
noise in the last bits of each inexact function, as in Vignes's stochastic arithmetic (1993),
doi:10.1016/0378-4754(93)90003-D. A difference that such noise explains is rounding.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextvars import ContextVar
from typing import Any

import numpy as np

from ..host.silence import silenced
from .rewrites import piecewise

# While it is set, a compiled function that another one calls runs as Python too.
is_judging = ContextVar("is_judging", default=False)

_Python = Callable[..., object]
_Arrays = Sequence[np.ndarray]
_AGREEMENT = 2.0**-44
_COPIES, _MOST_SUSPECTS = 32, 64
_EXACT = {
    *(np.add, np.subtract, np.multiply, np.divide, np.floor_divide, np.remainder, np.square),
    *(np.negative, np.positive, np.absolute, np.fabs, np.sign, np.copysign, np.sqrt),
    *(np.minimum, np.maximum, np.floor, np.ceil, np.trunc, np.rint),
}

# Where SciPy's own errors are larger: relative ones, and absolute ones near a root.
_ROUGH = {"erfc", "ndtr", "log_ndtr", "gamma", "betaln", "gammainc", "gammaincc", "betainc"}
_FLOORS = {"gammaln": 2e-15, "betaln": 1e-16, "logaddexp": 1e-16, "logit": 1e-16}


class _Noise:
    """What one noisy run has seen. Its arrays have a row for each copy of the points."""

    def __init__(self, points: int) -> None:
        self.is_unsettled, self._calls = np.zeros(points, bool), 0

    def added_to(self, exact: np.ndarray, name: str, given: _Arrays = ()) -> np.ndarray:
        """Up to 16 ulp either way, in another pattern each time."""
        self._calls += 1
        turns = np.arange(1, _COPIES + 1) ** 2 * (self._calls + 0.5) ** 0.5 % 1
        ulps, floor = (32 * turns - 16).reshape(-1, 1), _FLOORS.get(name, 0.0)
        ulps = ulps * (2**10 if name in _ROUGH else 1)
        if name == "betaln":  # SciPy subtracts logarithms of this size
            exact = exact + 2.0**-56 * ulps * np.nan_to_num(given[0] + given[1], posinf=0, neginf=0)
        return np.where(np.isfinite(exact), exact + ulps * (abs(np.spacing(exact)) + floor), exact)

    def note(self, result: np.ndarray) -> None:
        """Past a step or a cancellation, the copies say little about what else could come out."""
        values = result.astype(float)
        low, high = values.min(axis=0), values.max(axis=0)
        is_mixed = np.isnan(values).any(axis=0) != np.isnan(values).all(axis=0)
        is_wide = (low != high) & ~(high - low < 1e-3 * np.minimum(abs(low), abs(high)))
        self.is_unsettled |= is_mixed | (is_wide & (low == low))


class _Noisy(np.ndarray):
    """It also follows what the manual says of types: no narrow ones, and no power that wraps."""

    noise: _Noise

    def __array_finalize__(self, source: object) -> None:
        self.noise = getattr(source, "noise", None)  # type: ignore[assignment]

    def _wrapped(self, result: np.ndarray) -> _Noisy:
        wrapped = np.array(np.broadcast_to(result, self.shape)).view(_Noisy)
        wrapped.noise = self.noise
        return wrapped

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *given: Any, **options: Any) -> Any:
        plain = [np.asarray(x) if isinstance(x, _Noisy) else x for x in given]
        if ufunc is np.power and isinstance(given[1], _Noisy):
            real = np.power(*plain, dtype=float)
            if np.result_type(*plain).kind != "f":
                self.noise.is_unsettled |= ((plain[1] < 0) | (abs(real) >= 2.0**63)).any(axis=0)
                plain[1] = np.maximum(plain[1], 0)
        result = np.asarray(ufunc(*plain))
        if result.dtype.kind != "b" and result.itemsize < 8:
            result = ufunc(*(np.asarray(x, f"{result.dtype.kind}8") for x in plain))
        if result.dtype.kind == "f" and ufunc not in _EXACT:
            # SciPy's gammaln overflows at a subnormal, and loses its digits near a root.
            self.noise.is_unsettled |= np.isinf(result).any(axis=0)
            result = self.noise.added_to(result, ufunc.__name__, plain)
        self.noise.note(result)
        out = options.get("out", [None])[0]
        if out is None or not np.can_cast(result.dtype, out.dtype, "same_kind"):
            return self._wrapped(result)
        np.asarray(out)[...] = result
        return out

    def __array_function__(self, function: Any, types: Any, given: Any, options: Any) -> Any:
        if function is np.piecewise:  # NumPy's would cut the copies up
            return piecewise(*given, **options).astype(given[0].dtype)
        if function in (np.i0, np.interp):
            exact = function(np.asarray(given[0]), *given[1:], **options)
            self.noise.note(result := self.noise.added_to(exact, function.__name__))
            return self._wrapped(result)
        result = super().__array_function__(function, types, given, options)
        return self._wrapped(result) if type(result) is np.ndarray else result

    def _apply_function(self, dist: Any, name: str, x: np.ndarray, out: object) -> _Noisy:
        """A law's function is the kernel's own, but noise may take a chance out of range."""
        plain = np.asarray(x).clip(0, 1) if name in ("ppf", "isf") else np.asarray(x)
        self.noise.note(result := getattr(dist, name)(plain))
        return self._wrapped(result)

    def astype(self, *arguments: Any, **options: Any) -> Any:
        result = super().astype(*arguments, **options)
        self.noise.note(np.asarray(result))
        return result


def _run(function: _Python, arguments: _Arrays, shape: tuple[int, ...]) -> np.ndarray | None:
    """None if the Python refuses real arrays, as NumPy does a difference of masks."""
    judging = is_judging.set(True)
    try:
        return np.broadcast_to(np.asarray(function(*(x.copy() for x in arguments))), shape)
    except (TypeError, ValueError, ArithmeticError, IndexError):
        return None
    finally:
        is_judging.reset(judging)


def _agree(found: np.ndarray, expected: np.ndarray) -> np.ndarray:
    if "f" not in (found.dtype.kind, expected.dtype.kind):
        return found == expected
    a, b = found.astype(float), expected.astype(float)
    return (a == b) | (abs(a - b) < _AGREEMENT * abs(b)) | (np.isnan(a) & np.isnan(b))


def _is_rounding(function: _Python, arguments: _Arrays, found: np.ndarray) -> np.ndarray | None:
    """For each point, whether the noise explains `found`. None if the Python cannot run."""
    noise, shape = _Noise(len(found)), (_COPIES, len(found))
    copies = [np.array(np.broadcast_to(x, shape)).view(_Noisy) for x in arguments]
    for copy in copies:
        copy.noise = noise
    if (runs := _run(function, copies, shape)) is None:
        return None
    low, high = runs.min(axis=0).astype(float), runs.max(axis=0).astype(float)
    is_near = (high > low) & (abs(found - low) <= 8 * (high - low))
    return noise.is_unsettled | is_near | _agree(found, runs).any(axis=0)


def require_agreement(
    name: str,
    function: _Python,
    arguments: _Arrays,
    found: np.ndarray,
    judged: np.ndarray | bool = True,
) -> None:
    """`arguments` are NumPy's numbers, or arrays as long as `found`, the kernel's results."""
    with silenced():
        expected = _run(function, arguments, found.shape)
        differs = np.ones(len(found), bool) if expected is None else ~_agree(found, expected)
        suspects = np.flatnonzero(differs & judged)[:_MOST_SUSPECTS]
        if not suspects.size:
            return
        points = [np.broadcast_to(x, found.shape)[suspects] for x in arguments]
        is_excused = _is_rounding(function, points, found[suspects])
    if expected is None or (is_excused is not None and is_excused.all()):
        return
    first = 0 if is_excused is None else is_excused.argmin()
    raise ValueError(
        f"the compiled {name} differs from its Python: at "
        f"{', '.join(repr(x[first].item()) for x in points)} it gives "
        f"{found[suspects[first]].item()!r}, and the Python {expected[suspects[first]].item()!r}. "
        "It must give the same for the same arguments at every call, treat each element by "
        "itself, and never ask what type they are. Or leave it uncompiled"
    )
