"""Notices where NumPy cuts the results of the user's function to integers.

`numpy.vectorize` gives all results the type of the first, and `numpy.piecewise`, `full_like` and
assignment give them the type of an integer argument. Neither says so.
"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from ..host.silence import silenced
from .calling import UserFunction

_LEADERS = 12


def _tried(function: UserFunction, arguments: Sequence[np.ndarray]) -> np.ndarray | None:
    """None if it fails: sampling will say why, if it ever meets such values."""
    try:
        return function.probe(*arguments).astype(float)
    except Exception:
        return None


def _differ(a: np.ndarray, b: np.ndarray, precision: float = 1e-6) -> np.ndarray:
    return abs(a - b) > precision * np.maximum(abs(a), abs(b)) + 1e-12 * np.nanmedian(abs(b))


def _describe(name: str, arguments: Sequence[np.ndarray], a: np.ndarray, b: np.ndarray) -> str:
    i = _differ(a, b).argmax()
    return f"{name} gives {a[i]:g} at {', '.join(str(x[i]) for x in arguments)}, but {b[i]:g}"


def _leaders(arguments: Sequence[np.ndarray], results: np.ndarray) -> np.ndarray:
    """Elements from end to end of the results and of each argument, and some with whole results."""
    ranks = np.linspace(0, len(results) - 1, _LEADERS).astype(int)
    columns = [results, *(x for x in arguments[:3] if x.ndim == 1 and x.dtype.kind in "biuf")]
    whole = np.flatnonzero(results == np.trunc(results))
    spread = [np.argsort(column, kind="stable")[ranks] for column in columns]
    return np.union1d(spread, whole[:: len(whole) // _LEADERS + 1])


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


class _Watched(np.ndarray):
    """Notes a fraction that is stored in an array of integers made from it."""

    cuts: list[bool]

    def __array_finalize__(self, source: object) -> None:
        self.cuts = getattr(source, "cuts", [])

    def __setitem__(self, index: Any, value: object) -> None:
        if self.dtype.kind in "biu" and (given := np.asarray(value)).dtype.kind == "f":
            self.cuts.append(bool((given != np.trunc(given)).any()))
        super().__setitem__(index, value)


def _require_any_type(
    function: UserFunction, arguments: Sequence[np.ndarray], results: np.ndarray
) -> None:
    def as_floats(dtype: type) -> np.ndarray | None:
        return _tried(
            function, [x.astype(dtype) if x.dtype.kind in "biu" else x for x in arguments]
        )

    wide = as_floats(np.float64)
    if wide is None or not (differs := _differ(results, wide)).any():
        return
    # Floats can also differ by being the wrong ones, as in a hash or in text.
    is_cut = differs & (wide != np.trunc(wide))
    if not (is_cut & (results == np.trunc(wide))).sum() > 0.9 * differs.sum():
        narrow, watched = as_floats(np.float32), [x.view(_Watched) for x in arguments]
        is_cut &= narrow is not None and abs(narrow - wide) < 1e-3 * abs(results - wide)
        _tried(function, watched)
        if any(any(x.cuts) for x in watched):
            is_cut = differs
        elif is_cut.sum() <= differs.sum() / 2:
            return
    raise ValueError(
        f"{_describe(function.name, arguments, results, np.where(is_cut, wide, results))} for the "
        "same number as a float: NumPy has cut a result to an integer. Begin the function with "
        "k = k.astype(float)"
    )


def require_uncut(function: UserFunction, *arguments: np.ndarray) -> None:
    """Refuse a function whose results depend on the order or the type of these, its real inputs."""
    with silenced():
        with suppress(Exception):  # this shows whether it takes numbers
            function.unchecked(*(x[:2] for x in arguments))
        if function.takes_numbers or (results := _tried(function, arguments)) is None:
            return
        again = _tried(function, arguments)
        if again is None or _differ(results, again).any():  # it is random itself
            return
        _require_any_order(function, arguments, results)
        if any(x.dtype.kind in "biu" for x in arguments):
            _require_any_type(function, arguments, results)
