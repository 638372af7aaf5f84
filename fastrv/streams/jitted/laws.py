"""Laws inside jitted functions: their functions, and making them."""

from __future__ import annotations

import inspect
import math
import operator
from collections.abc import Mapping
from functools import cache, partial

from llvmlite.ir import IRBuilder, Value
from numba import types
from numba.core import errors
from numba.core.base import BaseContext
from numba.core.registry import cpu_target
from numba.core.typing import Signature, templates
from numba.extending import (
    lower_builtin,
    overload_attribute,
)

from ...core.functions.methods import ARGUMENTS, NAMES
from ...methods.truncated import Truncated
from ...simd.flow import if_any
from ...simd.memory import copy_bytes
from ...simd.vec import F64, Vec, tracing, where, word
from .. import made_in_loops
from ..handles import LAWS, MOST_PARAMETERS, Handle, call_for, function_at
from ..late import call_late
from ..nodes import STOCK
from ..state import State
from . import models
from .models import DistributionType, scalar
from .rewriting import Values
from .sites import ACCEPTED, Body, Given, Named, Site, bound_kinds, declare_method


def _declare_function(name: str, given: Given, named: Named) -> Signature:
    argument = ARGUMENTS.get(name, "x")
    kinds = [*given, *named.values()]
    if len(kinds) != 1 or set(named) - {argument} or not isinstance(kinds[0], ACCEPTED[float]):
        raise errors.TypingError(f"in a jitted function, {name} takes one number, {argument}")
    parameter = inspect.Parameter(argument, inspect.Parameter.POSITIONAL_OR_KEYWORD)
    pysig = inspect.Signature([parameter])
    return templates.signature(types.float64, types.float64).replace(pysig=pysig)


def _emit_function(name: str, site: Site, sig: Signature, dist: Value, given: Value) -> Value:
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
    declare_method(
        DistributionType, _name, partial(_declare_function, _name), partial(_emit_function, _name)
    )


@overload_attribute(DistributionType, "support", strict=False)
def _support(dist: DistributionType) -> Body:
    return lambda dist: (dist.isf(1.0), dist.isf(0.0))


_BOUNDS = inspect.signature(lambda dist, low=-math.inf, high=math.inf: None)


def _signature_of(law: type) -> inspect.Signature:
    if law is Truncated:
        return _BOUNDS
    kind, defaults = inspect.Parameter.POSITIONAL_OR_KEYWORD, STOCK[law].defaults
    return inspect.Signature([inspect.Parameter(n, kind, default=x) for n, x in defaults.items()])


def _declare_law(law: type, given: Given, named: Named) -> Signature:
    kinds = bound_kinds(law.__name__, pysig := _signature_of(law), given, named)
    wanted = {"low": float, "high": float} if law is Truncated else STOCK[law].kinds
    for name, kind in wanted.items():
        is_absent = kinds[name] == types.none and pysig.parameters[name].default is None
        if not (isinstance(kinds[name], ACCEPTED[kind]) or is_absent):
            raise errors.TypingError(f"{name} must be one {kind.__name__}, got {kinds[name]}")
    result = kinds["dist"] if law is Truncated else models.annotated(law)
    if not isinstance(result, DistributionType) or result.ndim:
        raise errors.TypingError(f"dist must be a univariate stock law, got {result}")
    return templates.signature(result, *kinds.values()).replace(pysig=pysig)


def _take_bounds(site: Site, handle: Handle, given: Mapping[str, tuple[types.Type, Value]]) -> None:
    inner = site.handle(given["dist"][1])
    copy_bytes(handle.address, inner.address, Handle.size() + 8 * MOST_PARAMETERS)
    for name, tighter in ("low", operator.gt), ("high", operator.lt):
        kind, value = given[name]
        own, other = site.cast(value, kind, types.float64), getattr(inner, name)
        is_kept = (inner.is_truncated != 0) & tighter(other.view(F64), own.view(F64))
        setattr(handle, name, where(is_kept, other, own))
    handle.update(identity=0, is_truncated=1)


def _emit_law(law: type, site: Site, sig: Signature, values: Values) -> Value:
    given = dict(
        zip(_signature_of(law).parameters, zip(sig.args, values, strict=True), strict=True)
    )
    words = [] if law is Truncated else site.parameters(STOCK[law], given, word(0))
    made = site.allocated(sig.return_type, made_in_loops.WORDS)
    handle, state = Handle(scalar(made.address)), State.local()
    if law is Truncated:
        _take_bounds(site, handle, given)
    else:
        handle.update(**dict.fromkeys(Handle._fields, 0) | {"code": 1 + LAWS.index(law)})
        for j, bits in enumerate(words):
            handle.parameters[j] = bits
    call_late(made_in_loops.FINISH, state.address, handle.address)
    with if_any(state.failure != 0, rare=True):
        site.context.nrt.decref(site.builder, sig.return_type, made._getvalue())
        site.fail_with(word(0), state.failure)
    return made._getvalue()


@cache
def constructor_of(law: type) -> types.Function | None:
    """The type of a class that jitted code may call."""
    if law is not Truncated and law not in STOCK:
        return None

    class Make(templates.AbstractTemplate):
        key = f"{models.DISTRIBUTION}.{law.__name__}"

        def generic(self, given: Given, named: Named) -> Signature:
            return _declare_law(law, given, named)

    @lower_builtin(Make.key, types.VarArg(types.Any))
    def lower(context: BaseContext, builder: IRBuilder, sig: Signature, values: Values) -> Value:
        with tracing(builder):
            return _emit_law(law, Site(context, builder), sig, values)

    # Numba may be in the middle of a function, and would see all this only at the next.
    cpu_target.typing_context.refresh()
    cpu_target.target_context.refresh()
    return types.Function(Make)
