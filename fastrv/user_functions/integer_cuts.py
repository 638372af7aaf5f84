"""Notices where NumPy cuts the results of the user's function to integers.

`numpy.vectorize` gives all results the type of the first, and `numpy.piecewise`, `full_like` and
assignment give them the type of an integer argument. Neither says so.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..host.silence import silenced
from .calling import UserFunction

_LEADERS = 12


def _tried(function: UserFunction, arguments: Sequence[np.ndarray]) -> np.ndarray | None:
    """None if it fails: sampling will say why, if it ever meets such values."""
    try:
        return function.unchecked(*arguments).astype(float)
    except Exception:
        return None


def _differ(a: np.ndarray, b: np.ndarray, precision: float = 1e-6) -> np.ndarray:
    return abs(a - b) > precision * np.maximum(abs(a), abs(b)) + 1e-12 * np.nanmedian(abs(b))


def _describe(name: str, arguments: Sequence[np.ndarray], a: np.ndarray, b: np.ndarray) -> str:
    i = _differ(a, b).argmax()
    return f"{name} gives {a[i]:g} at {', '.join(str(x[i]) for x in arguments)}, but {b[i]:g}"


def _leaders(arguments: Sequence[np.ndarray], results: np.ndarray) -> np.ndarray:
    """Elements from end to end of the results and of each argument."""
    ranks = np.linspace(0, len(results) - 1, _LEADERS).astype(int)
    columns = [results, *(x for x in arguments[:3] if x.ndim == 1 and x.dtype.kind in "biuf")]
    return np.unique([np.argsort(column, kind="stable")[ranks] for column in columns])


def _require_any_order(
    function: UserFunction, arguments: Sequence[np.ndarray], results: np.ndarray
) -> None:
    for leader in _leaders(arguments, results):
        turned = _tried(function, [np.roll(x, -leader, axis=0) for x in arguments])
        if turned is not None and _differ(results, turned := np.roll(turned, leader)).any():
            raise ValueError(
                f"{_describe(function.name, arguments, results, turned)} when another element "
                "comes first: it must treat each by itself. Give np.vectorize otypes=[float]"
            )


def _require_any_type(
    function: UserFunction, arguments: Sequence[np.ndarray], results: np.ndarray
) -> None:
    def as_floats(dtype: type) -> np.ndarray | None:
        return _tried(function, [x.astype(dtype) if x.dtype.kind in "iu" else x for x in arguments])

    wide = as_floats(np.float64)
    if (
        wide is None
        or not _differ(results, wide).any()
        or (narrow := as_floats(np.float32)) is None
    ):
        return
    # Where the floats' own rounding shows, as in a hash, the integers are right.
    is_cut = _differ(results, wide) & (abs(narrow - wide) < 1e-3 * abs(results - wide))
    for x in arguments:
        is_cut &= abs(x) < 2**24 if x.dtype.kind in "iu" and x.ndim == 1 else True
    if is_cut.sum() > _differ(results, wide).sum() / 2:
        raise ValueError(
            f"{_describe(function.name, arguments, results, np.where(is_cut, wide, results))} for "
            "the same number as a float: NumPy has cut a result to an integer, or wrapped it "
            "round. Begin the function with k = k.astype(float)"
        )


def require_uncut(function: UserFunction, *arguments: np.ndarray) -> None:
    """Refuse a function whose results depend on the order or the type of these, its real inputs."""
    with silenced():
        if (results := _tried(function, arguments)) is None or function.takes_numbers:
            return
        again = _tried(function, arguments)
        if again is None or _differ(results, again).any():  # it is random itself
            return
        _require_any_order(function, arguments, results)
        if any(x.dtype.kind in "iu" for x in arguments):
            _require_any_type(function, arguments, results)
