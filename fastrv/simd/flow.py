"""Branches, loops and variables for traced code."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager

import numpy as np

from .vec import F64, I64, Operand, Vec, align, builder, constant, where, word


class Variable:
    """A value that a loop or a branch may change."""

    def __init__(self, initial: Vec) -> None:
        self._like = initial
        with builder().goto_entry_block():
            self._cell = builder().alloca(initial.value.type)
        self.set(initial)

    def get(self) -> Vec:
        return self._like.holding(builder().load(self._cell, typ=self._like.value.type))

    def set(self, value: Operand) -> None:
        builder().store(align(value, self._like)[0].value, self._cell)


class Locals:
    """Variables by name: reading an attribute gets one, and assigning sets it. Ints are int64."""

    def __init__(self, **initial: Operand) -> None:
        for name, value in initial.items():
            kind = I64 if isinstance(value, int) else F64
            first = value if isinstance(value, Vec) else constant(value, kind)
            self.__dict__[f"_{name}"] = Variable(first)

    def __getattr__(self, name: str) -> Vec:
        return self.__dict__[f"_{name}"].get()

    def __setattr__(self, name: str, value: Operand) -> None:
        self.__dict__[f"_{name}"].set(value)


def return_now(result: Vec | int) -> None:
    """Leave the routine. It must be the last thing in its block."""
    builder().ret(word(result).value)


def return_if(condition: Vec, result: Vec | int) -> None:
    with if_any(condition):
        return_now(result)


@contextmanager
def if_else(
    condition: Vec,
) -> Iterator[tuple[AbstractContextManager[None], AbstractContextManager[None]]]:
    """Yields two blocks to enter with `with`, in order."""
    with builder().if_else(condition.value) as sides:
        yield sides


@contextmanager
def if_any(mask: Vec, *, rare: bool = False) -> Iterator[None]:
    """Run the block, on all lanes, if the mask holds in at least one."""
    with builder().if_then(mask.any().value, likely=False if rare else None):
        yield


@contextmanager
def while_any(condition: Callable[[], Vec]) -> Iterator[Vec]:
    """Repeat the block while the condition holds in some lane, and yield that condition."""
    test, body, done = (builder().append_basic_block() for _ in range(3))
    builder().branch(test)
    builder().position_at_end(test)
    mask = condition()
    builder().cbranch(mask.any().value, body, done)
    builder().position_at_end(body)
    yield mask
    builder().branch(test)
    builder().position_at_end(done)


@contextmanager
def count_up(
    start: Vec | int, stop: Vec | int | Callable[[], Vec], step: Vec | int = 1
) -> Iterator[Vec]:
    """``for i in range(start, stop, step)`` at run time. A callable `stop` is asked each time."""
    counter = Variable(start if isinstance(start, Vec) else constant(start, I64))
    with while_any(lambda: counter.get() < (stop() if callable(stop) else stop)):
        index = counter.get()
        yield index
        counter.set(index + step)


def patch(value: Vec, mask: Vec, replacement: Callable[[], Operand], *, rare: bool = False) -> Vec:
    """``where(mask, replacement(), value)``, skipping the work when no lane needs it."""
    result = Variable(value)
    with if_any(mask, rare=rare):
        result.set(where(mask, replacement(), value))
    return result.get()


def choose(
    mask: Vec, if_true: Callable[[], Vec], if_false: Callable[[], Vec], dtype: np.dtype
) -> Vec:
    """``where(mask, if_true(), if_false())``, skipping a side that no lane needs."""
    return patch(patch(constant(0, dtype).spread(mask.lanes), mask, if_true), ~mask, if_false)
