"""Both kinds of stand-in run on one table of operations: one as Python would, one as NumPy."""

import math
import operator
import struct
from functools import cache

import pytest
from hypothesis import given
from hypothesis import strategies as st

import fastrv
from fastrv.compiler.paths import explore
from fastrv.compiler.routine import Routine
from fastrv.compiler.stand_ins import Number
from fastrv.simd.flow import return_now
from fastrv.simd.vec import F64, word

OPERATIONS = {
    **{name: getattr(operator, name) for name in ("add", "sub", "mul", "truediv", "floordiv")},
    **{name: getattr(operator, name) for name in ("mod", "lt", "ge", "eq")},
    "negative": lambda a, b: -abs(a),
}
WHOLES = st.integers(-(2**63), 2**63 - 1) | st.integers(-9, 9)
REALS = st.floats(allow_nan=False) | st.sampled_from([-2.5, 0.0, 3.0])
DECLINED = 0x7FF8DEAD


def _bits(x):
    return struct.unpack("q", struct.pack("d", x))[0] if isinstance(x, float) else int(x)


@cache
def _routine(name, *kinds):
    def body(a, b):
        given = [
            Number(x.view(F64) if k is float else x) for x, k in zip((a, b), kinds, strict=True)
        ]
        explore(lambda: OPERATIONS[name](*given), a, a, lambda x, _: return_now(x.vec))
        return word(DECLINED)

    return Routine(f"tests.{name}{kinds}", 2, body)


@pytest.mark.parametrize("name", OPERATIONS)
def test_a_stand_in_gives_pythons_result_or_declines(name, no_disk_cache):
    assert _routine(name, int, int).call(7, 2) == _bits(OPERATIONS[name](7, 2))

    @given(WHOLES | REALS, WHOLES | REALS)
    def compare(a, b):
        found = _routine(name, type(a), type(b)).call(_bits(a), _bits(b))
        if found != DECLINED and not math.isnan(expected := OPERATIONS[name](a, b)):
            assert found == _bits(expected) == _bits(fastrv.compiled(OPERATIONS[name])(a, b).item())

    compare()
