"""A stream's draws inside jitted functions."""

from __future__ import annotations

from functools import cache, partial
from typing import Any

import numpy as np
from llvmlite.ir import IRBuilder, Value
from numba import njit, types
from numba.core import cgutils, errors
from numba.core.base import BaseContext
from numba.core.typing import Context, Signature, templates
from numba.extending import (
    intrinsic,
    overload,
    overload_method,
    register_jitable,
)
from numba.np.numpy_support import as_dtype, from_dtype
from numpy.typing import DTypeLike

from ...simd.memory import Pointer
from ...simd.vec import I64, tracing
from .. import arrays, picks, vectors
from ..handles import draw_from
from ..helpers import HELPERS, Helper
from ..late import call_late
from ..laws import METHODS, Method
from ..objects import ONE_OF_TWO, ONLY_FOR_ARRAYS, WRONG_OUT, Size, Stream
from .models import DistributionType, StreamType
from .rewriting import Typed, Values
from .sites import ACCEPTED, Body, Given, Named, Site, bound_kinds, declare_method, is_none

_SEQUENCES = types.Array, types.List, types.UniTuple


def _element_of(kind: types.Type) -> tuple[types.Type, int]:
    """The type of its numbers, and how many axes it has."""
    if not isinstance(kind, _SEQUENCES):
        return kind, 0
    return kind.dtype, getattr(kind, "ndim", 1)


def _dtype_named(kind: types.Type) -> np.dtype | None:
    if isinstance(kind, types.DTypeSpec):
        return as_dtype(kind.dtype)
    if (key := getattr(kind, "typing_key", None)) in (int, float, bool):
        return np.dtype(key)
    if kind != types.none:
        raise errors.TypingError(f"dtype must be a type such as np.int32, got {kind}")
    return None


def _axes_of_size(size: types.Type) -> int:
    if (
        isinstance(size, types.Tuple)
        and len(size)
        and all(x in types.integer_domain for x in map(types.unliteral, size))
    ):
        return len(size)
    if (
        size != types.none
        and not isinstance(_element_of(size)[0], types.Integer)
        or isinstance(size, types.Array | types.List)
    ):
        raise errors.TypingError(f"size must be an integer or a tuple of them, got {size}")
    return len(size) if isinstance(size, types.UniTuple) else int(size != types.none)


def _request(method: Method, kinds: Named) -> tuple[arrays.Request, int]:
    """And the number of the result's axes."""
    size, out, axes, is_plain = kinds["size"], kinds["out"], {}, True
    for name, wanted in method.kinds.items():
        element, axes[name] = _element_of(kinds[name])
        is_absent = kinds[name] == types.none and method.defaults[name] is None
        is_scalar_array = isinstance(kinds[name], types.Array) and not axes[name]
        if not (isinstance(element, ACCEPTED[wanted]) or is_absent) or is_scalar_array:
            raise errors.TypingError(f"{name} must be {wanted.__name__}, got {kinds[name]}")
        is_plain &= element != types.uint64 or wanted is float
    if has_out := out != types.none:
        if not (isinstance(out, types.Array) and out.layout == "C" and out.mutable and out.ndim):
            raise errors.TypingError("out must be a contiguous, writable NumPy array")
        if _axes_of_size(size) not in (0, out.ndim):
            raise errors.TypingError("size must match out.shape")
    try:
        of_out = as_dtype(out.dtype) if has_out else None
        dtype = arrays.checked_dtype(method, _dtype_named(kinds["dtype"]), of_out)
    except TypeError as error:
        raise errors.TypingError(str(error)) from None
    ndim = out.ndim if has_out else _axes_of_size(size) or max(axes.values(), default=0)
    if max(axes.values(), default=0) > ndim:
        raise errors.TypingError("shape mismatch: a parameter has more axes than size or out")
    form = tuple if isinstance(size, types.BaseTuple) else None if size == types.none else int
    listed, is_from_zero = tuple(filter(axes.get, axes)), kinds.get("high") == types.none
    return arrays.Request(listed, is_from_zero, is_plain, form, has_out, dtype), ndim


def _declare_law(method: Method, given: Given, named: Named) -> Signature:
    kinds = bound_kinds(method.name, pysig := arrays.signature_of(method), given, named)
    request, ndim = _request(method, kinds)
    if size := _axes_of_size(kinds["size"]):
        kinds["size"] = types.UniTuple(types.int64, size) if request.size is tuple else types.int64
    element = from_dtype(request.dtype)
    result = (
        kinds["out"] if request.has_out else types.Array(element, ndim, "C") if ndim else element
    )
    return templates.signature(result, *kinds.values()).replace(pysig=pysig)


@cache
def _jitted(method: Method, request: arrays.Request) -> Any:
    return njit(arrays.function_for(method, request), fastmath=False)


def _emit_law(method: Method, site: Site, sig: Signature, stream: Value, *values: Value) -> Value:
    kinds = dict(zip(arrays.signature_of(method).parameters, sig.args[1:], strict=True))
    if sig.return_type not in (types.float64, types.int64):
        callee = types.Dispatcher(_jitted(method, _request(method, kinds)[0]))
        with tracing(None):
            own = callee.get_call_type(site.context.typing_context, sig.args, {})
            return site.context.get_function(callee, own)(site.builder, [stream, *values])
    given = {name: pair for name, *pair in zip(kinds, kinds.values(), values, strict=True)}
    words = site.parameters(method, given, (state := site.state(stream)).token)  # type: ignore[arg-type]
    return site.draw(method.one, state, words, sig.return_type)


def _declare_helper(helper: Helper, given: Given, named: Named) -> Signature:
    return templates.signature(from_dtype(helper.dtype), *map(types.unliteral, given))


def _emit_helper(
    helper: Helper, site: Site, sig: Signature, stream: Value, *values: Value
) -> Value:
    state, words = site.state(stream), map(site.word, values, sig.args[1:])
    return site.checked(call_late(helper.number, state.address, *words), state, sig.return_type)


for _law in METHODS.values():
    declare_method(StreamType, _law.name, partial(_declare_law, _law), partial(_emit_law, _law))
for _name, _helper in HELPERS.items():
    declare_method(
        StreamType, _name, partial(_declare_helper, _helper), partial(_emit_helper, _helper)
    )
for _shared in (*arrays.SHARED, *vectors.SHARED):
    register_jitable(fastmath=False)(_shared)


def _declare_sample(given: Given, named: Named) -> Signature:
    result = types.int64 if given[0].ndim else given[0].element
    return templates.signature(result, *map(types.unliteral, given))


def _emit_sample(site: Site, sig: Signature, stream: Value, *values: Value) -> Value:
    words = list(map(site.word, values, sig.args[1:]))
    return site.draw(draw_from, site.state(stream), words, sig.return_type)


declare_method(StreamType, "_sample", _declare_sample, _emit_sample)


@intrinsic
def _shape_of(typing: Context, dist: DistributionType) -> Typed:
    def emit(context: BaseContext, builder: IRBuilder, sig: Signature, values: Values) -> Value:
        with tracing(builder):
            lengths = Pointer(Site(context, builder).handle(values[0]).shape, I64)
            return cgutils.pack_array(builder, [lengths[j].value for j in range(dist.ndim)])

    return types.UniTuple(types.int64, dist.ndim)(dist), emit


@overload_method(StreamType, "sample", jit_options={"forceinline": True})
def _sample(stream: Any, dist: Any, out: Any = None) -> Body:
    if not isinstance(dist, DistributionType):
        raise errors.TypingError(f"dist must be a fastrv distribution, got {dist}")
    if not (is_none(out) or out == types.Array(dist.element, dist.ndim, "C") and dist.ndim):
        raise errors.TypingError(WRONG_OUT if dist.ndim else ONLY_FOR_ARRAYS)
    element = dist.element

    def number(stream: Any, dist: Any, out: Any = None) -> object:
        return stream._sample(dist, 0)

    def array(stream: Any, dist: Any, out: Any = None) -> object:
        target = np.empty(_shape_of(dist), element) if out is None else out
        if target.shape != _shape_of(dist):
            picks.fail(stream, WRONG_OUT)
        stream._sample(dist, target)
        return target

    return array if dist.ndim else number


def _rows(stream: Stream, size: object, width: int, dtype: type) -> Any:
    """An empty result, and the same memory as a matrix with a row for each draw."""


@overload(_rows, strict=False)
def _rows_in(stream: StreamType, size: types.Type, width: types.Type, dtype: types.Type) -> Body:
    def of_shape(stream: Any, size: Any, width: Any, dtype: Any) -> object:
        arrays.require_size(stream, size)
        result, count = np.empty((*size, width), dtype), 1
        for length in size:
            count *= length
        return result, result.reshape((count, width))

    def one(stream: Stream, size: None, width: int, dtype: DTypeLike) -> object:
        result = np.empty(width, dtype)
        return result, result.reshape((1, width))

    def several(stream: Any, size: Any, width: Any, dtype: Any) -> object:
        return _rows(stream, (np.int64(size),), width, dtype)

    if is_none(size):
        return one
    _axes_of_size(types.unliteral(size))
    return of_shape if isinstance(size, types.BaseTuple) else several


def _require_axes(**given: tuple[types.Type, int, type]) -> None:
    for name, (kind, axes, wanted) in given.items():
        element, found = _element_of(types.unliteral(kind))
        if found != axes or not isinstance(element, ACCEPTED[wanted]):
            raise errors.TypingError(
                f"{name} must be {axes}-dimensional, of {wanted.__name__}, got {kind}"
            )


@overload_method(StreamType, "multinomial", strict=False)
def _multinomial(
    stream: StreamType, n: types.Type, pvals: types.Type, size: types.Type | None = None
) -> Body:
    def draw(stream: Stream, n: int, pvals: np.ndarray, size: Size = None) -> object:
        result, rows = _rows(stream, size, len(pvals), np.int64)
        vectors.multinomial(stream, np.int64(n), np.asarray(pvals), rows)  # type: ignore[arg-type]
        return result

    _require_axes(n=(n, 0, int), pvals=(pvals, 1, float))
    return draw


@overload_method(StreamType, "multivariate_hypergeometric", strict=False)
def _hypergeometric(
    stream: StreamType, colors: types.Type, nsample: types.Type, size: types.Type | None = None
) -> Body:
    def draw(stream: Stream, colors: np.ndarray, nsample: int, size: Size = None) -> object:
        result, rows = _rows(stream, size, len(colors), np.int64)
        vectors.multivariate_hypergeometric(stream, np.asarray(colors), nsample, rows)
        return result

    _require_axes(colors=(colors, 1, int), nsample=(nsample, 0, int))
    return draw


@overload_method(StreamType, "dirichlet", strict=False)
def _dirichlet(stream: StreamType, alpha: types.Type, size: types.Type | None = None) -> Body:
    def draw(stream: Stream, alpha: np.ndarray, size: Size = None) -> object:
        result, rows = _rows(stream, size, len(alpha), np.float64)
        vectors.dirichlet(stream, np.asarray(alpha), rows)
        return result

    _require_axes(alpha=(alpha, 1, float))
    return draw


@overload_method(StreamType, "multivariate_normal", strict=False)
def _normal(
    stream: StreamType, mean: types.Type, cov: types.Type, size: types.Type | None = None
) -> Body:
    def draw(stream: Stream, mean: np.ndarray, cov: np.ndarray, size: Size = None) -> object:
        result, rows = _rows(stream, size, len(mean), np.float64)
        vectors.multivariate_normal(stream, np.asarray(mean), cov, rows)
        return result

    _require_axes(mean=(mean, 1, float), cov=(cov, 2, float))
    return draw


def _either(a: Any, b: Any) -> Any:
    """The one that is not None."""


@overload(_either, strict=False)
def _either_in(a: types.Type, b: types.Type) -> Body:
    return (lambda a, b: b) if is_none(a) else (lambda a, b: a)


def _unwrapped(x: Any) -> Any:
    """Without its last axis, of length 1."""


@overload(_unwrapped, strict=False)
def _unwrapped_in(x: Any) -> Body:
    return (lambda x: x[0]) if x.ndim == 1 else (lambda x: x.reshape(x.shape[:-1]))


@overload_method(StreamType, "categorical", strict=False)
def _categorical(
    stream: StreamType,
    weights: types.Type | None = None,
    size: types.Type | None = None,
    logits: types.Type | None = None,
) -> Body:
    def draw(
        stream: Stream,
        weights: np.ndarray | None = None,
        size: Size = None,
        logits: np.ndarray | None = None,
    ) -> object:
        result, rows = _rows(stream, size, 1, np.int64)
        vectors.categorical(stream, np.asarray(_either(weights, logits)), are_logits, rows)
        return _unwrapped(result)

    are_logits = is_none(weights)
    if is_none(weights) == is_none(logits):
        raise errors.TypingError(ONE_OF_TWO)
    _require_axes(weights=(logits if is_none(weights) else weights, 1, float))
    return draw
