"""Numba's types for streams and distributions, and their way to and from Python."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
from llvmlite.ir import IRBuilder, Value
from numba import types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.extending import NativeValue, box, models, register_model, unbox
from numba.np.numpy_support import from_dtype

from ...compiler import cache
from ...core.distribution import Distribution
from ...simd.flow import Locals, if_else
from ...simd.memory import Pointer
from ...simd.vec import F64, I64, Vec, tracing
from .. import failures
from ..handles import distribution_at, handle_of, widest_dtype
from ..nodes import STOCK
from ..objects import Stream, Streams
from ..ownership import SHARED, is_in_other_call
from ..state import STATE_WORDS, State

if TYPE_CHECKING:
    from numba.core.pythonapi import _BoxContext, _UnboxContext

Fields: TypeAlias = cgutils.ValueStructProxy
WORDS = types.int64[::1]
STREAMS_FIELDS = "engine", "key", "key_rest", "first", "step", "count", "token"
# In the name of every type, so that the user's cached functions do not outlive this source.
_VERSION = cache.source_version()


DISTRIBUTION = "fastrv.Distribution"


class StreamsType(types.Type):
    def __init__(self) -> None:
        super().__init__(f"fastrv.Streams({_VERSION})")


class StreamType(types.Type):
    def __init__(self) -> None:
        super().__init__(f"fastrv.Stream({_VERSION})")


class DistributionType(types.Type):
    """All laws whose draws have the same dtype and number of axes share one type."""

    def __init__(self, dtype: np.dtype, ndim: int) -> None:
        self.element, self.ndim = from_dtype(dtype), ndim
        super().__init__(f"{DISTRIBUTION}({dtype}, {ndim}, {_VERSION})")


STREAMS, STREAM = StreamsType(), StreamType()
# From now on the dispatcher finds these without a call into Python.
Stream._numba_type_, Streams._numba_type_ = STREAM, STREAMS  # type: ignore[attr-defined]


def numba_type(dist: Distribution | Stream | Streams) -> types.Type:
    if not isinstance(dist, Distribution):
        return STREAM if isinstance(dist, Stream) else STREAMS
    if (known := vars(dist).get("_numba_type")) is None:
        handle_of(dist)
        ndim = len(dist.batch_shape + dist.event_shape)
        known = vars(dist)["_numba_type"] = DistributionType(widest_dtype(dist), ndim)
    return known


def annotated(kind: type) -> types.Type | None:
    """The type of a jitclass field with this annotation."""
    if method := STOCK.get(kind):
        return DistributionType(I64 if method.is_whole else F64, 0)
    return {Stream: STREAM, Streams: STREAMS}.get(kind)


@register_model(StreamsType)
class _StreamsModel(models.StructModel):
    def __init__(self, manager: object, kind: types.Type) -> None:
        super().__init__(manager, kind, [(name, types.int64) for name in STREAMS_FIELDS])


@register_model(StreamType)
@register_model(DistributionType)
class _OwnerModel(models.StructModel):
    """Words on the heap, whose references Numba counts, so they may be returned or stored."""

    def __init__(self, manager: object, kind: types.Type) -> None:
        owner = types.MemInfoPointer(types.int64)
        super().__init__(manager, kind, [("meminfo", owner), ("address", types.int64)])


def scalar(value: Value) -> Vec:
    return Vec(value, I64, 1)


def owning(
    context: BaseContext, builder: IRBuilder, kind: types.Type, meminfo: Value, data: Value
) -> Fields:
    value = cgutils.create_struct_proxy(kind)(context, builder)
    value.meminfo = builder.bitcast(meminfo, value.meminfo.type)
    value.address = builder.ptrtoint(data, value.address.type)
    return value


def _unbox_array(kind: types.Type, array: Value, c: _UnboxContext) -> Fields:
    """Takes over the reference to `array`."""
    native = c.context.make_array(WORDS)(c.context, c.builder, c.unbox(WORDS, array).value)
    c.pyapi.decref(array)
    return owning(c.context, c.builder, kind, native.meminfo, native.data)


class _Call:
    """The token of the call that is being made. Numba never cleans up after the items of a list."""

    def __init__(self, c: _UnboxContext) -> None:
        name = c.builder.module.get_unique_name("fastrv_ends")
        self._ends = cgutils.global_constant(c.builder, name, cgutils.false_bit)
        self._builder, self._at = c.builder, Locals(token=0)

    def begin(self) -> Vec:
        with self._builder.if_then(self._builder.load(self._ends)):
            self._at.token = failures.watch()
        return self._at.token

    def end(self) -> None:
        self._ends.initializer = cgutils.true_bit
        with tracing(self._builder):
            failures.unwatch(self._at.token)


@unbox(StreamsType)
def _unbox_streams(kind: types.Type, thing: Value, c: _UnboxContext) -> NativeValue:
    words = _unbox_array(STREAM, c.pyapi.object_getattr_string(thing, "_words"), c)
    value = cgutils.create_struct_proxy(kind)(c.context, c.builder)
    with tracing(c.builder):
        for index, name in enumerate(STREAMS_FIELDS[:-1]):
            setattr(value, name, Pointer(scalar(words.address), I64)[index].value)
        value.token = (call := _Call(c)).begin().value
    c.context.nrt.decref(c.builder, STREAM, words._getvalue())
    return NativeValue(value._getvalue(), cleanup=call.end)


@unbox(StreamType)
def _unbox_stream(kind: types.Type, thing: Value, c: _UnboxContext) -> NativeValue:
    value = _unbox_array(kind, c.pyapi.object_getattr_string(thing, "_state"), c)
    with tracing(c.builder):
        state, call = State(scalar(value.address)), _Call(c)
        with if_else(is_shared := is_in_other_call(state.token)) as (shared, free):
            with shared:
                c.context.nrt.decref(c.builder, kind, value._getvalue())
                c.pyapi.err_set_string("PyExc_RuntimeError", SHARED)
            with free:
                state.token = call.begin()
        return NativeValue(value._getvalue(), is_shared.value, cleanup=call.end)


@unbox(DistributionType)
def _unbox_distribution(kind: types.Type, thing: Value, c: _UnboxContext) -> NativeValue:
    """Its address is that of its handle, and it keeps the whole object alive."""
    number = c.pyapi.object_getattr_string(thing, "_handle_address")
    handle = c.pyapi.long_as_voidptr(number)
    c.pyapi.decref(number)
    meminfo = c.pyapi.nrt_meminfo_new_from_pyobject(handle, thing)
    return NativeValue(owning(c.context, c.builder, kind, meminfo, handle)._getvalue())


@box(DistributionType)
def _box_distribution(kind: types.Type, native: Value, c: _BoxContext) -> Value:
    address = c.pyapi.long_from_longlong(c.builder.extract_value(native, 1))
    thing = _call(distribution_at, [address], c)
    c.context.nrt.decref(c.builder, kind, native)
    return thing


def _call(function: Callable[..., object], arguments: list[Value], c: _BoxContext) -> Value:
    """Takes over the references to the arguments."""
    callee = c.pyapi.unserialize(c.pyapi.serialize_object(function))
    result = c.pyapi.call_function_objargs(callee, arguments)
    for thing in callee, *arguments:
        c.pyapi.decref(thing)
    return result


@box(StreamsType)
def _box_streams(kind: types.Type, native: Value, c: _BoxContext) -> Value:
    value = cgutils.create_struct_proxy(kind)(c.context, c.builder, native)
    words = [c.pyapi.long_from_longlong(getattr(value, name)) for name in STREAMS_FIELDS[:-1]]
    return _call(Streams._from_words, words, c)


@box(StreamType)
def _box_stream(kind: types.Type, native: Value, c: _BoxContext) -> Value:
    value = cgutils.create_struct_proxy(kind)(c.context, c.builder, native)
    boxed = cgutils.alloca_once_value(c.builder, c.pyapi.get_null_object())
    with c.builder.if_else(cgutils.is_null(c.builder, value.meminfo)) as (borrowed, owned):
        with borrowed:
            advice = "a stream cannot enter objmode from a cached function: drop cache=True there"
            c.pyapi.err_set_string("PyExc_TypeError", advice)
        with owned:
            c.builder.store(_as_python(value, c), boxed)
    return c.builder.load(boxed)


def _as_python(value: Fields, c: _BoxContext) -> Value:
    array = c.context.make_array(WORDS)(c.context, c.builder)
    length, size = (c.context.get_constant(types.intp, n) for n in (STATE_WORDS, 8))
    data = c.builder.inttoptr(value.address, array.data.type)
    c.context.populate_array(
        array, data=data, shape=[length], strides=[size], itemsize=size, meminfo=value.meminfo
    )
    return _call(Stream, [c.box(WORDS, array._getvalue())], c)
