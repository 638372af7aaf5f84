"""The libraries that fastrv is measured against, each on one thread. Missing ones are left out."""

import ctypes
import sys
from functools import cache
from pathlib import Path

import numpy as np

try:
    import randompack
except ImportError:
    randompack = None
try:
    import mkl_random
except ImportError:
    mkl_random = None

_SFMT19937 = 13 << 20


@cache
def _mkl_library():
    """MKL's C interface and a stream for it."""
    paths = sorted(Path(sys.prefix, "lib").glob("libmkl_rt.so*"))
    if not paths:
        return None
    library, stream = ctypes.CDLL(str(paths[0])), ctypes.c_void_p()
    library.MKL_Set_Num_Threads(1)
    assert library.vslNewStream(ctypes.byref(stream), _SFMT19937, 1) == 0
    return library, stream


def mkl_c(routine, method, n, *arguments):
    """A call of one of MKL's C routines that fills a preallocated array."""
    if not _mkl_library():
        return None
    library, stream = _mkl_library()
    dtype = {"d": np.float64, "s": np.float32, "i": np.int32}[routine[1]]
    real = ctypes.c_float if dtype is np.float32 else ctypes.c_double
    typed = [
        real(x) if isinstance(x, float) else x.ctypes if isinstance(x, np.ndarray) else x
        for x in arguments
    ]
    out, function = np.empty(n, dtype), getattr(library, routine)
    count = (
        n // arguments[0]
        if routine.endswith("MV")
        else n // arguments[1]
        if routine.endswith("Multinomial")
        else n
    )

    def call():
        assert function(method, stream, count, out.ctypes, *typed) == 0
        return out

    return call


def numpy_generator():
    return np.random.Generator(np.random.SFC64(1))


def mkl_generator():
    return mkl_random and mkl_random.MKLRandomState(1, brng="SFMT19937")


def randompack_generator():
    return randompack and randompack.Rng()
