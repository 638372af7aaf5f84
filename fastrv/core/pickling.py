"""Helps pickle with broadcast arrays, and with the parts of SciPy that it cannot name."""

from __future__ import annotations

import pickle
from collections.abc import Callable
from functools import wraps
from typing import Any, TypeAlias, TypeVar

import numpy as np

from ..runtime.layout import without_repeats

# What `__reduce__` returns.
Reduced: TypeAlias = tuple[Callable[..., object], tuple[object, ...]]
_Source = TypeVar("_Source")
_Law = TypeVar("_Law")


class _Broadcast:
    """Unpickles as the array. NumPy's own pickle would hold every repeat."""

    def __init__(self, array: np.ndarray) -> None:
        self._array = array

    def __reduce__(self) -> Reduced:
        return np.broadcast_to, (without_repeats(self._array), self._array.shape)


def compact(value: Any) -> Any:
    """What to pickle for a value, or for a tuple or dict of them."""
    if type(value) is tuple:
        return tuple(map(compact, value))
    if type(value) is dict:
        return {key: compact(item) for key, item in value.items()}
    repeats = isinstance(value, np.ndarray) and value.ndim and 0 in value.strides
    return _Broadcast(value) if repeats and without_repeats(value).size < value.size else value


def can_pickle(value: object) -> bool:
    try:
        pickle.dumps(value)
    except (pickle.PicklingError, AttributeError, TypeError):
        return False
    return True


def remade_by_pickle(make: Callable[[_Source], _Law]) -> Callable[[_Source], _Law]:
    """For a function that may return a law from `frozen`: its pickle calls the function again."""

    @wraps(make)
    def marked(source: _Source) -> _Law:
        law = make(source)
        if getattr(law, "awaits_origin", False):
            vars(law).update(awaits_origin=False, __reduce_ex__=lambda _: (marked, (source,)))
        return law

    return marked
