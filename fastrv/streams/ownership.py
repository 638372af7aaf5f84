"""Notices two threads that draw from one stream, which would repeat values.

A stream may pass from thread to thread between calls and between parallel loops, but not within
one. A draw tells threads apart by the address of the stack, which costs next to nothing.
"""

from __future__ import annotations

from ..compiler.records import Record
from ..compiler.routine import routine
from ..engines.base import scramble
from ..simd.flow import if_any
from ..simd.memory import Pointer, on_stack
from ..simd.vec import I64, U64, Vec, where, word
from .failures import caller_of, epoch, is_worker, message, this_thread

SHARED = "two threads are drawing from one stream: give each its own, with streams.start(i)"
# The stacks of two threads lie further apart than this.
_NEAR = 2**15


class Owner(Record):
    # The `place` of the last draw.
    place: Vec
    # The epoch, a hash of the thread, and whether that is a worker. It is 0 at the start.
    claim: Vec

    def is_elsewhere(self) -> Vec:
        return (self.place - (place() - _NEAR)).view(U64) >= 2 * _NEAR


def place() -> Vec:
    return (epoch() << 48) + on_stack(1).address


@routine
def take_over(address: Vec, here: Vec, token: Vec) -> Vec:
    """Returns a failure, or 0."""
    thread = word(scramble(this_thread().view(U64))) & 0xFFFFFFFC | 2
    claim = epoch() << 32 | thread | word(is_worker())
    before = (Pointer(address, I64) + Owner._fields["claim"]).exchange(claim)
    is_same_loop = (before != 0) & ((before ^ claim) >> 32 == 0) & ((before | claim) & 1 != 0)
    is_shared = (is_same_loop & (before != claim)) | (~is_worker() & is_in_other_call(token))
    with if_any(~is_shared):
        Owner(address).place = here
    return where(is_shared, message(RuntimeError, SHARED), 0)


def is_in_other_call(token: Vec) -> Vec:
    return (caller_of(token) != 0) & (caller_of(token) != this_thread())
