"""Private methods of a stream, on which its arrays and vectors are built.

Each takes floats, integers and contiguous arrays, and passes their bits and addresses to a routine.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..compiler.routine import Routine, routine
from ..distributions.integers import draw_up_to
from ..maths.elementary import exp
from ..maths.factor_stacks import AS_NUMPY, factor_one
from ..simd.flow import Locals, while_any
from ..simd.vec import BOOL, F64, I64, U64, Vec, constant, word
from .late import numbered
from .laws import METHODS
from .nodes import normal_vector
from .state import State, StreamDraw


class Helper(NamedTuple):
    routine: Routine
    dtype: np.dtype
    number: int


@routine
def _up_to(address: Vec, last: Vec) -> Vec:
    (state := State(address)).require_owner()
    at = Locals(bits=0, is_done=constant(0, BOOL))
    with while_any(lambda: ~at.is_done):
        at.bits = word(draw_up_to(draw := StreamDraw(state), last.view(U64)))
        at.is_done = draw.accepted  # type: ignore[assignment]
    return at.bits


@routine
def _exp(address: Vec, x: Vec) -> Vec:
    return exp(x.view(F64))


@routine
def _factor(address: Vec, cov: Vec, d: Vec, tol: Vec, rows: Vec, scratch: Vec) -> Vec:
    return factor_one(cov, d, tol, AS_NUMPY, rows, scratch)


@routine
def _normal_vector(address: Vec, d: Vec, mean: Vec, rows: Vec, out: Vec) -> None:
    State(address).require_owner()
    normal_vector(address, d, mean, rows, out)


_ROUTINES = {
    "_up_to": (_up_to, U64),
    "_exp": (_exp, F64),
    "_factor": (_factor, I64),
    "_normal_vector": (_normal_vector, I64),
    **{f"_fill_{name}": (method.many, I64) for name, method in METHODS.items()},
}
HELPERS = {name: Helper(x, dtype, numbered(x)) for name, (x, dtype) in _ROUTINES.items()}
