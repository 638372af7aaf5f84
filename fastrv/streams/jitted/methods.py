"""The methods of streams inside jitted functions."""

from __future__ import annotations

import inspect
import operator
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from llvmlite.ir import IRBuilder, Value
from numba import types
from numba.core import cgutils, errors
from numba.core.base import BaseContext
from numba.core.typing import Context, Signature, templates
from numba.cpython import slicing
from numba.extending import (
    intrinsic,
    lower_builtin,
    overload,
    overload_attribute,
    overload_method,
    register_jitable,
)

from ...compiler.link import link_to, links_in, resolve
from ...compiler.routine import ROUTINES, Routine, address_of_routine
from ...core.functions.methods import ARGUMENTS, NAMES
from ...core.functions.requests import answer_one
from ...simd.flow import if_any
from ...simd.memory import Pointer, on_stack
from ...simd.vec import F64, I64, Vec, tracing, where, word
from .. import failures, picks
from ..draws import METHODS, VECTOR_NORMAL, Method, sampling, vector_normal
from ..handles import call_for, function_at
from ..ownership import place
from ..state import STATE_WORDS, State
from . import models
from .models import STREAM, STREAMS, DistributionType, StreamsType, StreamType, owning, scalar
from .rewriting import LOCAL_START, Typed, Values, raise_failure

numba_type = models.numba_type

# A function loaded from the user's cache may name any of these, and gives no sign of it.
_CALLED = [r for r in ROUTINES if r.name.startswith("fastrv.streams")]
resolve([link_to(address_of_routine, answer_one.name)])
resolve(links_in("fastrv.distributions") + links_in("fastrv.streams"))
resolve(link_to(address_of_routine, r.name) for r in _CALLED)

_Given = Sequence[types.Type]
_Named = Mapping[str, types.Type]
# What an overload returns: the function for Numba to compile.
_Body = Callable[..., object]
_RESULTS = {"f": types.float64, "i": types.int64, "u": types.uint64, "b": types.boolean}
_ACCEPTED = {float: (types.Float, types.Integer), int: (types.Integer,), bool: (types.Boolean,)}


class _Site:
    """The place in a jitted function where a method is being compiled."""

    def __init__(self, context: BaseContext, builder: IRBuilder) -> None:
        self.context, self.builder = context, builder

    def fields(self, kind: types.Type, value: Value) -> models.Fields:
        return cgutils.create_struct_proxy(kind)(self.context, self.builder, value)

    def state(self, stream: Value) -> State:
        return State(scalar(self.builder.extract_value(stream, 1)))

    def words(self, dist: Value) -> Vec:
        return Pointer(scalar(self.builder.extract_value(dist, 1)), I64)[1]

    def fail(self, token: Vec, kind: type[Exception], words: str) -> None:
        self.fail_with(token, failures.message(kind, words))

    def fail_with(self, token: Vec, failure: Vec) -> None:
        failures.report(token, failure)
        raise_failure(self.context, self.builder, failure)

    def cast(self, value: Value, kind: types.Type, wanted: types.Type) -> Vec:
        value = self.context.cast(self.builder, value, kind, wanted)
        return word(Vec(value, F64, 1)) if wanted == types.float64 else scalar(value)

    def draw(self, routine: Routine, state: State, words: list[Vec], result: types.Type) -> Value:
        bits = routine.inline(self.context.active_code_library, state.address, *words)
        with if_any((failure := state.failure) != 0, rare=True):
            state.update(failure=0)
            self.fail_with(state.token, failure)
        if result == types.boolean:
            return (bits != 0).value
        return (bits.view(F64) if result == types.float64 else bits).value


def _method(
    owner: type, name: str, declare: Callable[..., Signature], emit: Callable[..., Value]
) -> None:
    """A method compiled in place. `overload_method` would cost a call, and count references."""
    key = f"fastrv.{owner.__name__}.{name}"

    class Call(templates.AbstractTemplate):
        def generic(self, given: _Given, named: _Named) -> Signature:
            return declare(given, named).replace(recvr=self.this)

    Call.key = key
    _BOUND[owner][name] = Call

    @lower_builtin(key, owner, types.VarArg(types.Any))
    def lower(context: BaseContext, builder: IRBuilder, sig: Signature, values: Values) -> Value:
        with tracing(builder):
            return emit(_Site(context, builder), sig, *values)


_BOUND: dict[type, dict[str, type]] = {StreamType: {}, StreamsType: {}, DistributionType: {}}
for _owner in _BOUND:

    @templates.infer_getattr
    class _Attributes(templates.AttributeTemplate):
        key = _owner

        def generic_resolve(self, kind: types.Type, name: str) -> types.BoundFunction | None:
            call = _BOUND[type(kind)].get(name)
            return call and types.BoundFunction(call, kind)


def _declare_law(method: Method, given: _Given, named: _Named) -> Signature:
    try:
        bound = method.signature.bind(*given, **named).arguments
    except TypeError as error:
        raise errors.TypingError(f"{method.name}{method.signature}: {error}") from None
    kinds = []
    for name, parameter in method.signature.parameters.items():
        kind = types.unliteral(bound.get(name, types.Omitted(parameter.default)))
        wanted = method.kinds[name]
        if isinstance(kind, types.Omitted):
            kind = types.none if kind.value is None else _RESULTS[np.dtype(wanted).kind]
        if not (
            isinstance(kind, _ACCEPTED[wanted])
            or (kind == types.none and parameter.default is None)
        ):
            raise errors.TypingError(f"{name} must be one {wanted.__name__}, got {kind}")
        kinds.append(kind)
    # Numba puts the arguments in order by this signature, and knows none that are keyword-only.
    plain = [p.replace(kind=p.POSITIONAL_OR_KEYWORD) for p in method.signature.parameters.values()]
    result = types.int64 if method.is_whole else types.float64
    pysig = method.signature.replace(parameters=plain)
    return templates.signature(result, *kinds).replace(pysig=pysig)


def _emit_law(method: Method, site: _Site, sig: Signature, stream: Value, *values: Value) -> Value:
    state, words, absent = site.state(stream), [], []
    for (name, wanted), kind, value in zip(method.kinds.items(), sig.args[1:], values, strict=True):
        if kind == types.none:
            absent.append(name)
            words.append(word(0))
            continue
        words.append(site.cast(value, kind, types.float64 if wanted is float else types.int64))
        if kind == types.uint64 and wanted is int:
            with if_any(words[-1] < 0, rare=True):
                site.fail(state.token, OverflowError, f"{name} must fit an int64")
    return site.draw(method.routine(*absent), state, words, sig.return_type)


for _law in METHODS.values():
    _method(StreamType, _law.name, partial(_declare_law, _law), partial(_emit_law, _law))


def _declare_start(given: _Given, named: _Named) -> Signature:
    if named or len(given) != 1 or not isinstance(given[0], types.Integer):
        raise errors.TypingError("start takes one integer, the index")
    return templates.signature(STREAM, types.int64)


def _emit_start(is_local: bool, site: _Site, sig: Signature, streams: Value, given: Value) -> Value:
    context, builder = site.context, site.builder
    index, run = scalar(given), site.fields(STREAMS, streams)
    with if_any((index < 0) | (index >= scalar(run.count)), rare=True):
        site.fail(scalar(run.token), IndexError, "index must be from 0 to len(streams) - 1")
    if is_local:
        stream = cgutils.create_struct_proxy(STREAM)(context, builder)
        stream.address = on_stack(STATE_WORDS).address.value
    else:
        size = context.get_constant(types.intp, 8 * STATE_WORDS)
        meminfo = context.nrt.meminfo_alloc(builder, size)
        data = context.nrt.meminfo_data(builder, meminfo)
        stream = owning(context, builder, STREAM, meminfo, data)
    shared = {name: scalar(getattr(run, name)) for name in ("engine", "key", "key_rest", "token")}
    position = scalar(run.first) + index * scalar(run.step)
    fields = dict.fromkeys(State._fields, 0) | shared | {"position": position}
    State(scalar(stream.address)).update(**fields)
    State(scalar(stream.address)).owner.update(place=place(), claim=0)
    return stream._getvalue()


_method(StreamsType, "start", _declare_start, partial(_emit_start, False))
_method(StreamsType, LOCAL_START, _declare_start, partial(_emit_start, True))


def _declare_function(name: str, given: _Given, named: _Named) -> Signature:
    argument = ARGUMENTS.get(name, "x")
    kinds = [*given, *named.values()]
    if len(kinds) != 1 or set(named) - {argument} or not isinstance(kinds[0], _ACCEPTED[float]):
        raise errors.TypingError(f"in a jitted function, {name} takes one number, {argument}")
    parameter = inspect.Parameter(argument, inspect.Parameter.POSITIONAL_OR_KEYWORD)
    pysig = inspect.Signature([parameter])
    return templates.signature(types.float64, types.float64).replace(pysig=pysig)


def _emit_function(name: str, site: _Site, sig: Signature, dist: Value, given: Value) -> Value:
    x, library = Vec(given, F64, 1), site.context.active_code_library
    call = call_for.inline(
        library, scalar(site.builder.extract_value(dist, 1)), word(NAMES.index(name))
    )
    with if_any(call < 0, rare=True):
        site.fail_with(word(0), -call)
    if name in ARGUMENTS:
        with if_any(~((x >= 0.0) & (x <= 1.0)), rare=True):
            site.fail(word(0), ValueError, f"{ARGUMENTS[name]} must be in [0, 1]")
    return function_at.inline(library, call, word(x)).view(F64).value


for _name in NAMES:
    _method(
        DistributionType, _name, partial(_declare_function, _name), partial(_emit_function, _name)
    )


@overload_attribute(DistributionType, "support", strict=False)
def _support(dist: DistributionType) -> _Body:
    return lambda dist: (dist.isf(1.0), dist.isf(0.0))


def _declare_sample(given: _Given, named: _Named) -> Signature:
    return templates.signature(_RESULTS[given[0].kind], given[0])


def _emit_sample(site: _Site, sig: Signature, stream: Value, dist: Value) -> Value:
    routine, words = sampling(sig.args[1].form), [site.words(dist)]
    return site.draw(routine, site.state(stream), words, sig.return_type)


_method(StreamType, "_sample", _declare_sample, _emit_sample)


@intrinsic
def _fill_vector(typing: Context, stream: StreamType, dist: types.Type, out: types.Array) -> Typed:
    def emit(context: BaseContext, builder: IRBuilder, sig: Signature, values: Values) -> Value:
        site, array = _Site(context, builder), context.make_array(out)(context, builder, values[2])
        with tracing(builder):
            target = scalar(builder.ptrtoint(array.data, array.nitems.type))
            words = [site.words(values[1]), target]
            return site.draw(vector_normal, site.state(values[0]), words, types.int64)

    return types.int64(stream, dist, out), emit


@intrinsic
def _first_word(typing: Context, dist: DistributionType) -> Typed:
    def emit(context: BaseContext, builder: IRBuilder, sig: Signature, values: Values) -> Value:
        with tracing(builder):
            return Pointer(_Site(context, builder).words(values[0]), I64)[0].value

    return types.int64(dist), emit


def _is_none(kind: object) -> bool:
    return kind is None or isinstance(kind, types.NoneType | types.Omitted)


@overload_method(StreamType, "sample", jit_options={"forceinline": True})
def _sample(stream: StreamType, dist: types.Type, out: types.Type | None = None) -> _Body:
    if not isinstance(dist, DistributionType):
        raise errors.TypingError(f"dist must be a fastrv distribution, got {dist}")
    if isinstance(dist.form, str):
        raise errors.TypingError(dist.form)
    if dist.form != VECTOR_NORMAL:
        if not _is_none(out):
            raise errors.TypingError("out is only for a MultivariateNormal")

        def one(stream: StreamType, dist: types.Type, out: types.Type | None = None) -> object:
            return stream._sample(dist)

        return one
    if not (_is_none(out) or out == types.float64[::1]):
        raise errors.TypingError("out must be a contiguous float64 vector as long as the mean")

    def vector(stream: StreamType, dist: types.Type, out: types.Type | None = None) -> object:
        target = np.empty(_first_word(dist)) if out is None else out
        if len(target) != _first_word(dist):
            picks.fail(stream, "out must be a contiguous float64 vector as long as the mean")
        _fill_vector(stream, dist, target)
        return target

    return vector


@intrinsic
def _length(typing: Context, streams: StreamsType) -> Typed:
    def emit(context: BaseContext, builder: IRBuilder, sig: Signature, values: Values) -> Value:
        return _Site(context, builder).fields(STREAMS, values[0]).count

    return types.int64(streams), emit


@intrinsic
def _sliced(typing: Context, streams: StreamsType, part: types.SliceType) -> Typed:
    def emit(context: BaseContext, builder: IRBuilder, sig: Signature, values: Values) -> Value:
        site = _Site(context, builder)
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
def _len(streams: types.Type) -> _Body | None:
    return (lambda streams: _length(streams)) if isinstance(streams, StreamsType) else None


@overload(operator.getitem, strict=False)
def _getitem(streams: types.Type, part: types.Type) -> _Body | None:
    is_slice = isinstance(streams, StreamsType) and isinstance(part, types.SliceType)
    return (lambda streams, part: _sliced(streams, part)) if is_slice else None


@intrinsic(prefer_literal=True)
def _fail(typing: Context, stream: StreamType, words: types.Type) -> Typed | None:
    def emit(context: BaseContext, builder: IRBuilder, sig: Signature, values: Values) -> Value:
        site = _Site(context, builder)
        with tracing(builder), if_any(word(0) == 0):
            site.fail(site.state(values[0]).token, ValueError, words.literal_value)
        return context.get_dummy_value()

    return (types.none(stream, words), emit) if isinstance(words, types.StringLiteral) else None


@overload(picks.fail, strict=False, prefer_literal=True)
def _fail_in(stream: StreamType, words: types.Type) -> _Body | None:
    text = getattr(words, "literal_value", None)
    return text and (lambda stream, words: _fail(stream, text))


@overload(picks.count_of, strict=False)
def _count_of(a: types.Type) -> _Body:
    return (lambda a: np.int64(a)) if isinstance(a, types.Integer) else (lambda a: len(a))


@overload(picks.items_at, strict=False)
def _items_at(a: types.Type, index: types.Type) -> _Body:
    return (lambda a, index: index) if isinstance(a, types.Integer) else (lambda a, index: a[index])


@overload(picks.swap)
def _swap(x: types.Type, i: int, j: int) -> _Body:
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


for _plain in (
    *(picks.shuffle, picks.permutation, picks.total_of, picks.weighted_index),
    *(picks.require_items, picks.choose_one, picks.choose_many),
):
    register_jitable(_plain)


@overload_method(StreamType, "shuffle", strict=False)
def _shuffle(stream: StreamType, x: types.Type) -> _Body:
    return picks.shuffle


@overload_method(StreamType, "permutation", strict=False)
def _permutation(stream: StreamType, x: types.Type) -> _Body:
    return picks.permutation


@overload_method(StreamType, "choice")
def _choice(stream: Any, a: Any, size: Any = None, replace: Any = True, p: Any = None) -> Any:
    if not (_is_none(p) or (isinstance(p, types.Array) and p.ndim == 1)):
        raise errors.TypingError(f"p must be a 1-dimensional array, got {p}")

    def one(stream: Any, a: Any, size: Any = None, replace: Any = True, p: Any = None) -> Any:
        return picks.choose_one(stream, a, p)

    def many(stream: Any, a: Any, size: Any = None, replace: Any = True, p: Any = None) -> Any:
        return picks.choose_many(stream, a, np.int64(size), replace, p)  # type: ignore[arg-type]

    return one if _is_none(size) else many
