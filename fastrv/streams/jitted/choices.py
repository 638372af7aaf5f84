"""A stream's shuffles and choices inside jitted functions."""

from __future__ import annotations

import numpy as np
from llvmlite.ir import IRBuilder, Value
from numba import types
from numba.core import errors
from numba.core.base import BaseContext
from numba.core.typing import Context, Signature
from numba.extending import (
    intrinsic,
    overload,
    overload_method,
    register_jitable,
)

from ...simd.flow import if_any
from ...simd.vec import tracing, word
from .. import picks
from ..objects import Size, Stream
from .models import StreamType
from .rewriting import Typed, Values
from .sites import Body, Site, is_none


@intrinsic(prefer_literal=True)
def _fail(typing: Context, stream: StreamType, words: types.Type) -> Typed | None:
    def emit(context: BaseContext, builder: IRBuilder, sig: Signature, values: Values) -> Value:
        site = Site(context, builder)
        with tracing(builder), if_any(word(0) == 0):
            site.fail(site.state(values[0]).token, ValueError, words.literal_value)
        return context.get_dummy_value()

    return (types.none(stream, words), emit) if isinstance(words, types.StringLiteral) else None


@overload(picks.fail, strict=False, prefer_literal=True)
def _fail_in(stream: StreamType, words: types.Type) -> Body | None:
    text = getattr(words, "literal_value", None)
    return text and (lambda stream, words: _fail(stream, text))


@overload(picks.count_of, strict=False)
def _count_of(a: types.Type) -> Body:
    return (lambda a: np.int64(a)) if isinstance(a, types.Integer) else (lambda a: len(a))


@overload(picks.items_at, strict=False)
def _items_at(a: types.Type, index: types.Type) -> Body:
    return (lambda a, index: index) if isinstance(a, types.Integer) else (lambda a, index: a[index])


@overload(picks.swap)
def _swap(x: types.Type, i: int, j: int) -> Body:
    def items(x: types.Type, i: int, j: int) -> None:
        x[i], x[j] = x[j], x[i]

    def rows(x: types.Type, i: int, j: int) -> None:
        for index in np.ndindex(x.shape[1:]):
            x[i][index], x[j][index] = x[j][index], x[i][index]

    def records(x: types.Type, i: int, j: int) -> None:
        kept = x[i : i + 1].copy()
        x[i] = x[j]
        x[j] = kept[0]

    if isinstance(x, types.Array) and isinstance(x.dtype, types.Record):
        return records
    return rows if isinstance(x, types.Array) and x.ndim > 1 else items


@overload(picks.as_items, strict=False)
def _as_items(a: types.Type) -> Body:
    if isinstance(a, types.Integer | types.Array):
        return lambda a: a
    item = a
    while isinstance(item, types.List | types.ListType | types.UniTuple | types.RangeType):
        item = getattr(item, "dtype", types.int64)
    if not isinstance(item, types.Number | types.Boolean):  # an array would not keep them alive
        raise errors.TypingError(f"the result is an array, and cannot hold {item}: pick indices")
    return lambda a: np.array([item for item in a])  # noqa: C416  # a typed list needs this


for _shared in picks.SHARED:
    register_jitable(fastmath=False)(_shared)


@overload_method(StreamType, "shuffle", strict=False)
def _shuffle(stream: StreamType, x: types.Type) -> Body:
    return picks.shuffle


@overload_method(StreamType, "permutation", strict=False)
def _permutation(stream: StreamType, x: types.Type) -> Body:
    return picks.permutation


@overload_method(StreamType, "choice", strict=False)
def _choice(
    stream: StreamType,
    a: types.Type,
    size: types.Type | None = None,
    replace: types.Type | bool = True,
    p: types.Type | None = None,
) -> Body:
    if not (is_none(p) or (isinstance(p, types.Array) and p.ndim == 1)):
        raise errors.TypingError(f"p must be a 1-dimensional array, got {p}")

    def one(
        stream: Stream,
        a: picks.Items,
        size: Size = None,
        replace: bool = True,
        p: np.ndarray | None = None,
    ) -> object:
        return picks.choose_one(stream, a, p)

    def many(
        stream: Stream,
        a: picks.Items,
        size: Size = None,
        replace: bool = True,
        p: np.ndarray | None = None,
    ) -> object:
        return picks.choose_many(stream, a, np.int64(size), replace, p)  # type: ignore[arg-type]

    return one if is_none(size) else many
