"""Starts and slices of streams inside jitted functions. Importing it declares all the rest."""

from __future__ import annotations

import operator
from functools import partial

from llvmlite.ir import IRBuilder, Value
from numba import types
from numba.core import cgutils, errors
from numba.core.base import BaseContext
from numba.core.typing import Context, Signature, templates
from numba.cpython import slicing
from numba.extending import (
    intrinsic,
    overload,
)

from ...compiler.link import link_to, links_in, resolve
from ...compiler.routine import ROUTINES, address_of_routine
from ...core.functions.requests import answer_one
from ...simd.flow import if_any
from ...simd.memory import on_stack
from ...simd.vec import tracing, where
from ..ownership import place
from ..state import STATE_WORDS, State
from . import choices as choices
from . import draws as draws
from . import models
from .laws import constructor_of as constructor_of
from .models import STREAM, STREAMS, StreamsType, scalar
from .rewriting import LOCAL_START, Typed, Values
from .sites import Body, Given, Named, Site, declare_method

numba_type, annotated = models.numba_type, models.annotated

# A function loaded from the user's cache may name any of these, and gives no sign of it.
_INLINED = tuple(f"fastrv.streams.{name}." for name in ("state", "ownership", "failures"))
_CALLED = [r for r in ROUTINES if r.name.startswith(_INLINED)]
resolve([link_to(address_of_routine, answer_one.name)])
resolve(links_in("fastrv.distributions") + links_in("fastrv.streams"))
resolve(link_to(address_of_routine, r.name) for r in _CALLED)


def _declare_start(given: Given, named: Named) -> Signature:
    if named or len(given) != 1 or not isinstance(given[0], types.Integer):
        raise errors.TypingError("start takes one integer, the index")
    return templates.signature(STREAM, types.int64)


def _emit_start(is_local: bool, site: Site, sig: Signature, streams: Value, given: Value) -> Value:
    context, builder = site.context, site.builder
    index, run = scalar(given), site.fields(STREAMS, streams)
    with if_any((index < 0) | (index >= scalar(run.count)), rare=True):
        site.fail(scalar(run.token), IndexError, "index must be from 0 to len(streams) - 1")
    if is_local:
        stream = cgutils.create_struct_proxy(STREAM)(context, builder)
        stream.address = on_stack(STATE_WORDS).address.value
    else:
        stream = site.allocated(STREAM, STATE_WORDS)
    shared = {name: scalar(getattr(run, name)) for name in ("engine", "key", "key_rest", "token")}
    position = scalar(run.first) + index * scalar(run.step)
    fields = dict.fromkeys(State._fields, 0) | shared | {"position": position}
    State(scalar(stream.address)).update(**fields)
    State(scalar(stream.address)).owner.update(place=place(), claim=0)
    return stream._getvalue()


declare_method(StreamsType, "start", _declare_start, partial(_emit_start, False))
declare_method(StreamsType, LOCAL_START, _declare_start, partial(_emit_start, True))


@intrinsic
def _length(typing: Context, streams: StreamsType) -> Typed:
    def emit(context: BaseContext, builder: IRBuilder, sig: Signature, values: Values) -> Value:
        return Site(context, builder).fields(STREAMS, values[0]).count

    return types.int64(streams), emit


@intrinsic
def _sliced(typing: Context, streams: StreamsType, part: types.SliceType) -> Typed:
    def emit(context: BaseContext, builder: IRBuilder, sig: Signature, values: Values) -> Value:
        site = Site(context, builder)
        run, bounds = site.fields(STREAMS, values[0]), context.make_helper(builder, part, values[1])
        with tracing(builder):
            with if_any(scalar(bounds.step) == 0, rare=True):
                site.fail(scalar(run.token), ValueError, "slice step cannot be zero")
            slicing.fix_slice(builder, bounds, run.count)
            first, step = scalar(run.first), scalar(run.step)
            count = scalar(slicing.get_slice_length(builder, bounds))
            run.first = where(count > 0, first + scalar(bounds.start) * step, 0).value
            run.step, run.count = where(count > 1, step * scalar(bounds.step), 1).value, count.value
        return run._getvalue()

    return streams(streams, part), emit


@overload(len, strict=False)
def _len(streams: types.Type) -> Body | None:
    return (lambda streams: _length(streams)) if isinstance(streams, StreamsType) else None


@overload(operator.getitem, strict=False)
def _getitem(streams: types.Type, part: types.Type) -> Body | None:
    is_slice = isinstance(streams, StreamsType) and isinstance(part, types.SliceType)
    return (lambda streams, part: _sliced(streams, part)) if is_slice else None
