"""Adjusts each jitted function that has streams, once Numba knows its types.

- A comprehension that draws from an outer stream stays serial. Numba would spread it over threads.
- A parallel loop that can reach a stream or a law ends by raising what its threads could not.
- Where nothing can keep a stream, it lives on the stack or is borrowed. That saves allocating it,
  and Numba frees nothing that a function holds when it raises.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TYPE_CHECKING

import numba
from llvmlite.ir import IRBuilder, Value
from numba import types
from numba.core import analysis, cgutils, ir, ir_utils
from numba.core.base import BaseContext
from numba.core.rewrites import Rewrite, register_rewrite
from numba.core.typing import Context, Signature
from numba.extending import intrinsic
from numba.parfors.parfor import internal_prange

from ...simd.flow import Variable, if_any
from ...simd.vec import Vec, tracing, word
from .. import failures
from .models import DISTRIBUTION, STREAM, STREAMS

if TYPE_CHECKING:
    from numba.core.compiler import StateDict
    from numba.core.controlflow import Loop
    from numba.core.extending import _Intrinsic

_OURS = STREAM, STREAMS, DISTRIBUTION
LOCAL_START = "_start_on_stack"
Values = Sequence[Value]
# What an intrinsic returns: its signature, and the function that emits its code.
Typed = tuple[Signature, Callable[[BaseContext, IRBuilder, Signature, Values], Value]]


def raise_failure(context: BaseContext, builder: IRBuilder, failure: Vec) -> None:
    context.call_conv.return_dynamic_user_exc(
        builder, failures.Failure, (failure.value,), (types.int64,)
    )


def _log_length(builder: IRBuilder) -> Variable:
    """Of the log of failures, when the running loop began. It is -1 outside a loop."""
    if not hasattr(builder.function, "fastrv_log_length"):
        with builder.goto_entry_block():
            builder.function.fastrv_log_length = Variable(word(-1))
    return builder.function.fastrv_log_length


@intrinsic
def _begin_loop(typing: Context) -> Typed:
    def emit(context: BaseContext, builder: IRBuilder, sig: Signature, values: Values) -> Value:
        with tracing(builder):
            _log_length(builder).set(failures.begin_loop())
        return context.get_dummy_value()

    return types.none(), emit


@intrinsic
def _end_loop(typing: Context) -> Typed:
    def emit(context: BaseContext, builder: IRBuilder, sig: Signature, values: Values) -> Value:
        # The code after a loop may be reached without it too.
        with tracing(builder), if_any((first := _log_length(builder).get()) >= 0):
            _log_length(builder).set(-1)
            with if_any((failure := failures.end_loop(first)) != 0):
                raise_failure(context, builder, failure)
        return context.get_dummy_value()

    return types.none(), emit


@intrinsic
def _borrowed(typing: Context, stream: types.Type) -> Typed:
    def emit(context: BaseContext, builder: IRBuilder, sig: Signature, values: Values) -> Value:
        twin = cgutils.create_struct_proxy(STREAM)(context, builder)
        twin.address = builder.extract_value(values[0], 1)
        return twin._getvalue()

    return STREAM(STREAM), emit


def _may_hold(kind: types.Type | None, *wanted: types.Type | str) -> bool:
    """The name of a container's type has those of its contents."""
    is_opaque = isinstance(kind, types.Generator) or "Deferred" in str(kind)
    return is_opaque or any(str(inner) in str(kind) for inner in wanted)


def _is_stream(kind: types.Type) -> bool:
    return STREAM in (kind, getattr(kind, "this", None))


def _is_call(statement: ir.Stmt) -> bool:
    return isinstance(statement, ir.Assign) and getattr(statement.value, "op", "") == "call"


def _read_by(statement: ir.Stmt) -> set[str]:
    read = statement.value if isinstance(statement, ir.Assign) else statement
    if isinstance(read, ir.Var):
        return {read.name}
    return {x.name for x in read.list_vars()} if isinstance(read, ir.Inst) else set()


class _Function:
    # A function that hands a stream to Python may be called by any that is compiled later.
    has_seen_objmode = False

    def __init__(self, state: StateDict) -> None:
        self._state, self._types, self._blocks = state, state.typemap, state.func_ir.blocks
        self._definitions = ir_utils.build_definitions(self._blocks)

    def _statements(self, labels: Iterable[int] = ()) -> Iterator[ir.Stmt]:
        return (s for label in labels or self._blocks for s in self._blocks[label].body)

    def _retype(self, call: ir.Expr, callee: types.Callable) -> None:
        del self._types[call.func.name]
        self._types[call.func.name] = callee
        callee.get_call_type(self._state.typingctx, self._state.calltypes[call].args, {})

    def _new_variable(self, beside: ir.Var, kind: types.Type) -> ir.Var:
        variable = ir.Var(beside.scope, ir_utils.mk_unique_var("$fastrv"), beside.loc)
        self._types[variable.name] = kind
        return variable

    def _call(
        self, beside: ir.Var, function: _Intrinsic, *given: ir.Var, target: ir.Var | None = None
    ) -> list[ir.Assign]:
        """Statements that call an intrinsic. The last one assigns the result."""
        typing, loc = self._state.typingctx, beside.loc
        callee = self._new_variable(beside, typing.resolve_value_type(function))
        kinds = tuple(self._types[x.name] for x in given)
        signature = typing.resolve_function_type(self._types[callee.name], kinds, {})
        self._state.calltypes[call := ir.Expr.call(callee, given, (), loc)] = signature
        target = target or self._new_variable(beside, signature.return_type)
        named = ir.Global(function.__name__, function, loc)
        return [ir.Assign(named, callee, loc), ir.Assign(call, target, loc)]

    def _callee(self, statement: ir.Stmt) -> ir.Inst:
        found = self._definitions[statement.value.func.name] if _is_call(statement) else []
        return found[0] if len(found) == 1 else None

    def guard_parallel_loops(self) -> None:
        loops = analysis.compute_cfg_from_blocks(self._blocks).loops().values()
        inside: set[int] = set()
        for loop in sorted(loops, key=lambda loop: -len(loop.body)):
            if loop.header in inside or len(loop.entries) != 1 or len(loop.exits) != 1:
                continue
            for statement in self._statements(loop.entries):
                kind = self._types[statement.value.func.name] if _is_call(statement) else None
                key = getattr(kind, "typing_key", None)
                if key in (numba.prange, numba.pndindex, internal_prange):
                    if self._guard(loop, statement, key is internal_prange):
                        inside |= loop.body
                    break

    def _guard(self, loop: Loop, ranging: ir.Assign, is_implicit: bool) -> bool:
        """Returns whether the loop is still parallel."""
        body = list(self._statements(loop.body))
        made = {s.target.name for s in body if isinstance(s, ir.Assign)}
        outer = [self._types[name] for s in body for name in _read_by(s) - made]
        if is_implicit and any(_may_hold(kind, STREAM) for kind in outer):
            callee = self._callee(ranging)
            callee.name, callee.value = "range", range
            self._retype(ranging.value, self._state.typingctx.resolve_value_type(range))
            return False
        if any(_may_hold(kind, *_OURS) for kind in (*outer, *map(self._types.get, made))):
            (entry,), (following,) = loop.entries, loop.exits
            before = self._blocks[entry].body
            place = next(i for i, statement in enumerate(before) if statement is ranging)
            before[place:place] = self._call(ranging.target, _begin_loop)
            self._blocks[following].body[:0] = self._call(ranging.target, _end_loop)
        return True

    def can_keep_a_stream(self) -> bool:
        kinds = [self._state.return_type, *self._types.values()]
        prints = [
            name for s in self._statements() if isinstance(s, ir.Print) for name in _read_by(s)
        ]
        if STREAM in map(self._types.get, prints) or any(
            isinstance(kind, types.ObjModeDispatcher) for kind in kinds
        ):
            _Function.has_seen_objmode = True
        return (
            _Function.has_seen_objmode
            or self._state.func_ir.is_generator
            or kinds[0] == STREAM
            or any(_may_hold(kind, STREAM) and not _is_stream(kind) for kind in kinds)
        )

    def _aliases(self, name: str) -> set[str]:
        copies = [
            (s.target.name, _read_by(s))
            for s in self._statements()
            if isinstance(s, ir.Assign) and _is_stream(self._types[s.target.name])
        ]
        found = {name}
        while more := {target for target, read in copies if read & found} - found:
            found |= more
        return found

    def keep_streams_local(self) -> None:
        uses = analysis.compute_use_defs(self._blocks)
        graph = analysis.compute_cfg_from_blocks(self._blocks)
        entering = analysis.compute_live_map(graph, self._blocks, uses.usemap, uses.defmap)
        for label, block in self._blocks.items():
            live = {name for later, _ in graph.successors(label) for name in entering[later]}
            for index, statement in reversed(list(enumerate(block.body))):
                target = statement.target.name if isinstance(statement, ir.Assign) else None
                live.discard(target)
                if target and self._types[target] == STREAM:
                    if isinstance(statement.value, ir.Arg):
                        self._borrow(block, index)
                    elif not live & self._aliases(target):  # the last one from here is done with
                        self._start_on_stack(statement)
                if not isinstance(statement, ir.Del):
                    live |= _read_by(statement)

    def _borrow(self, block: ir.Block, index: int) -> None:
        statement = block.body[index]
        own, statement.target = statement.target, self._new_variable(statement.target, STREAM)
        block.body[index + 1 : index + 1] = self._call(own, _borrowed, statement.target, target=own)

    def _start_on_stack(self, statement: ir.Stmt) -> None:
        method = self._callee(statement)
        is_start = getattr(method, "op", "") == "getattr" and method.attr == "start"
        if is_start and self._types[method.value.name] == STREAMS:
            calls = [s for s in self._statements() if self._callee(s) is method]
            if len(calls) == 1:
                method.attr = LOCAL_START
                kind = self._state.typingctx.resolve_getattr(STREAMS, LOCAL_START)
                self._retype(statement.value, kind)


@register_rewrite("after-inference")
class _Rewrite(Rewrite):
    """Numba offers one block at a time, but this needs the whole function, and works in place."""

    def __init__(self, state: StateDict) -> None:
        if not any(str(ours) in str(kind) for kind in state.typemap.values() for ours in _OURS):
            return
        function = _Function(state)
        if state.flags.auto_parallel.enabled:
            function.guard_parallel_loops()
        if not function.can_keep_a_stream():
            function.keep_streams_local()
        state.func_ir._definitions = ir_utils.build_definitions(state.func_ir.blocks)
