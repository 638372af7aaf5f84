"""The functions of a SciPy law of counts that is too wide for a table. They call SciPy."""

from __future__ import annotations

import ctypes
import math

import numpy as np

from ..compiler.records import Packed
from ..compiler.routine import call, vector_lanes
from ..compiler.subroutines import VectorRows
from ..core.functions.evaluator import Evaluator
from ..core.functions.nodes import Description
from ..core.functions.stock import Counts
from ..host.silence import silenced
from ..maths.chances import Chance, Scaled, Tail, only
from ..simd.memory import Pointer
from ..simd.vec import I64, Operand, Vec, where
from .scipy_view import Law

_Callback = ctypes.CFUNCTYPE(*[ctypes.c_int64] * 4)
_LOG_MASS, _CDF, _SF, _PPF = range(4)


class _Functions(Counts):
    # The ends, and the address of the callback.
    words: Pointer

    def support(self) -> tuple[Operand, Operand]:
        return self.words[0], self.words[1]

    def _ask(self, which: int, x: Vec) -> Vec:
        rows = VectorRows.holding([x])
        call(self.words.cast(I64)[2], which, rows.address, vector_lanes())
        return rows[0]

    def density_inside(self, x: Vec) -> Scaled:
        return Scaled.of(self._ask(_LOG_MASS, x))

    def tail_inside(self, x: Vec) -> Tail:
        is_upper = (lower := self._ask(_CDF, x)) > 0.5
        return Tail(
            Scaled.of(0.0, where(is_upper, self._ask(_SF, only(is_upper, x)), lower)), is_upper
        )

    def guess(self, chance: Chance) -> Vec:
        return self._ask(_PPF, where(chance.is_upper, 1.0 - chance.value, chance.value))


def calling_scipy(law: Law) -> Description:
    functions = [
        law.log_density,
        law.cdf,
        law.sf if law.has_cdf else lambda k: (1 - law.cdf(k)).clip(0),
        np.zeros_like if law.inherits("_ppf") else law.ppf,
    ]

    def words(evaluator: Evaluator) -> Packed:
        errors, evaluator.calls_python = evaluator.errors, True

        def answer(which: int, address: int, lanes: int) -> int:
            row = np.ctypeslib.as_array((ctypes.c_double * lanes).from_address(address))
            try:
                given, row[:] = row[is_wanted := ~np.isnan(row)], math.nan
                if given.size and not errors:
                    with silenced():
                        row[is_wanted] = functions[which](given)
            except BaseException as error:  # it cannot pass through native code
                errors.append(error)
            return 0

        callback = _Callback(answer)
        address = ctypes.cast(callback, ctypes.c_void_p).value
        return Packed([*law.support, address], callback)

    return _Functions.of(words)
