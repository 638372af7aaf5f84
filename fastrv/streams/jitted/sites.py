"""What the methods of jitted streams and laws share: how one is declared, and how it fails."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping, Sequence

from llvmlite.ir import IRBuilder, Value
from numba import typeof, types
from numba.core import cgutils, errors
from numba.core.base import BaseContext
from numba.core.typing import Signature, templates
from numba.extending import (
    lower_builtin,
)

from ...compiler.routine import Routine
from ...simd.flow import if_any
from ...simd.vec import F64, Vec, tracing, word
from .. import failures
from ..handles import Handle
from ..laws import Method
from ..state import State
from . import models
from .models import DistributionType, StreamsType, StreamType, owning, scalar
from .rewriting import Values, raise_failure

Given = Sequence[types.Type]
Named = Mapping[str, types.Type]
# What an overload returns: the function for Numba to compile.
Body = Callable[..., object]
ACCEPTED = {float: (types.Float, types.Integer), int: (types.Integer,), bool: (types.Boolean,)}


class Site:
    """The place in a jitted function where a method is being compiled."""

    def __init__(self, context: BaseContext, builder: IRBuilder) -> None:
        self.context, self.builder = context, builder

    def fields(self, kind: types.Type, value: Value) -> models.Fields:
        return cgutils.create_struct_proxy(kind)(self.context, self.builder, value)

    def state(self, stream: Value) -> State:
        return State(scalar(self.builder.extract_value(stream, 1)))

    def handle(self, dist: Value) -> Handle:
        return Handle(scalar(self.builder.extract_value(dist, 1)))

    def word(self, value: Value, kind: types.Type) -> Vec:
        """The bits of a number, or the address of an array or a handle."""
        if isinstance(kind, types.Array):
            array = self.context.make_array(kind)(self.context, self.builder, value)
            return scalar(self.builder.ptrtoint(array.data, array.nitems.type))
        if isinstance(kind, DistributionType):
            return self.handle(value).address
        return self.cast(
            value, kind, types.float64 if isinstance(kind, types.Float) else types.int64
        )

    def parameters(
        self, method: Method, given: Mapping[str, tuple[types.Type, Value]], token: Vec
    ) -> list[Vec]:
        """The bits of a stock law's numbers, in order."""
        words: list[Vec] = []
        for name, wanted in method.kinds.items():
            kind, value = given[name]
            if kind == types.none:  # the range of integers starts at 0
                words.insert(0, word(0))
                continue
            words.append(self.cast(value, kind, types.float64 if wanted is float else types.int64))
            if kind == types.uint64 and wanted is int:
                with if_any(words[-1] < 0, rare=True):
                    self.fail(token, OverflowError, f"{name} must fit an int64")
        return words

    def allocated(self, kind: types.Type, words: int) -> models.Fields:
        size = self.context.get_constant(types.intp, 8 * words)
        meminfo = self.context.nrt.meminfo_alloc(self.builder, size)
        data = self.context.nrt.meminfo_data(self.builder, meminfo)
        return owning(self.context, self.builder, kind, meminfo, data)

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
        return self.checked(bits, state, result)

    def checked(self, bits: Vec, state: State, result: types.Type) -> Value:
        with if_any((failure := state.failure) != 0, rare=True):
            state.update(failure=0)
            self.fail_with(state.token, failure)
        if result == types.boolean:
            return (bits != 0).value
        return (bits.view(F64) if result == types.float64 else bits).value


def declare_method(
    owner: type, name: str, declare: Callable[..., Signature], emit: Callable[..., Value]
) -> None:
    """A method compiled in place. `overload_method` would cost a call, and count references."""
    key = f"fastrv.{owner.__name__}.{name}"

    class Call(templates.AbstractTemplate):
        def generic(self, given: Given, named: Named) -> Signature:
            return declare(given, named).replace(recvr=self.this)

    Call.key = key
    _BOUND[owner][name] = Call

    @lower_builtin(key, owner, types.VarArg(types.Any))
    def lower(context: BaseContext, builder: IRBuilder, sig: Signature, values: Values) -> Value:
        with tracing(builder):
            return emit(Site(context, builder), sig, *values)


_BOUND: dict[type, dict[str, type]] = {StreamType: {}, StreamsType: {}, DistributionType: {}}
for _owner in _BOUND:

    @templates.infer_getattr
    class _Attributes(templates.AttributeTemplate):
        key = _owner

        def generic_resolve(self, kind: types.Type, name: str) -> types.BoundFunction | None:
            call = _BOUND[type(kind)].get(name)
            return call and types.BoundFunction(call, kind)


def is_none(kind: object) -> bool:
    return kind is None or isinstance(kind, types.NoneType | types.Omitted)


def bound_kinds(
    name: str, signature: inspect.Signature, given: Given, named: Named
) -> dict[str, types.Type]:
    """The type of each argument, with the defaults."""
    try:
        bound = signature.bind(*given, **named).arguments
    except TypeError as error:
        raise errors.TypingError(f"{name}{signature}: {error}") from None
    kinds = {}
    for key, parameter in signature.parameters.items():
        kind = types.unliteral(bound.get(key, types.Omitted(parameter.default)))
        kinds[key] = typeof(kind.value) if isinstance(kind, types.Omitted) else kind
    return kinds
