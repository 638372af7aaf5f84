"""Compiles ordinary Python, `if` included, by running it once along each of its paths.

The function gets stand-ins for its numbers and arrays. When it asks for the truth of a comparison,
the answer is chosen for it, and the code gains a guard that this holds. A path on which it raises
`Declined` is left out; so is a call whose values leave int64 or meet a NaN. The caller must handle
those in Python. Any other exception is a fault, and comes out.
"""

from __future__ import annotations

import threading
from collections.abc import Callable, Hashable
from typing import NoReturn, TypeVar

from llvmlite import ir

from ..simd.flow import Locals
from ..simd.vec import Vec, builder, is_tracing, tracing

_MOST_PATHS = 512
_Result = TypeVar("_Result")


class _Path(threading.local):
    answers: list[bool]
    asked: dict[Hashable, bool]
    # Where to go when a guard fails, and the start and end of the free memory.
    otherwise: ir.Block
    free: Locals


_path = _Path()


def guard(condition: Vec) -> None:
    """Leave this path unless the condition holds."""
    onward = builder().append_basic_block()
    builder().cbranch(condition.value, onward, _path.otherwise)
    builder().position_at_end(onward)


def assume(truth: Vec, question: Hashable) -> bool:
    """Choose whether it holds on this path. Another path takes the other choice."""
    if question not in _path.asked:
        if len(_path.asked) == len(_path.answers):
            _path.answers.append(True)
        answer = _path.asked[question] = _path.answers[len(_path.asked)]
        guard(truth if answer else ~truth)
    return _path.asked[question]


def allocate(words: Vec | int) -> Vec:
    """Memory that outlasts the function."""
    start = _path.free.start
    _path.free.start = start + 8 * words
    guard(_path.free.start <= _path.free.end)
    return start


class Declined(Exception):
    """The one way for a function to say that Python must take this path."""

    # What Python will raise there, if that is known.
    refusal: Exception | None = None


def decline_if_compiling(reason: str) -> None:
    if is_tracing():
        raise Declined(reason)


def refuse(message: str, kind: type[Exception] = ValueError) -> NoReturn:
    """Raise an error over the user's input. Compiled code leaves that to Python."""
    if not is_tracing():
        raise kind(message)
    (declined := Declined(message)).refusal = kind(message)
    raise declined


def explore(
    function: Callable[[], _Result], start: Vec, end: Vec, finish: Callable[[_Result, Vec], None]
) -> int:
    """Emit each path in turn, and count them. The code goes on where none applies.

    `finish` gets a path's result and the first free address, and must leave the routine.
    """
    main, emitted = builder(), 0
    queue: list[list[bool]] = [[]]
    for _ in range(_MOST_PATHS):
        if not queue:
            return emitted
        known, blocks = queue.pop(), len(main.function.blocks)
        fork, first, otherwise = main.block, main.append_basic_block(), main.append_basic_block()
        _path.answers, _path.asked, _path.otherwise = list(known), {}, otherwise
        try:
            with tracing(ir.IRBuilder(first)):
                _path.free = Locals(start=start, end=end)
                finish(function(), _path.free.start)
        except Declined:
            del main.function.blocks[blocks:]
        else:
            ir.IRBuilder(fork).branch(first)
            main.position_at_end(otherwise)
            emitted += 1
        queue += [[*_path.answers[:i], False] for i in range(len(known), len(_path.answers))]
    raise RuntimeError(f"the function has more than {_MOST_PATHS} paths")
