"""A stream's methods with `size`, `out`, a dtype or arrays of parameters.

Each kind of call gets a short function, which Python runs as it is and Numba compiles.
"""

from __future__ import annotations

import inspect
import itertools
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from ..runtime.nodes.narrowing import integer_limits
from ..simd.vec import F64, I64, U64
from .laws import Method
from .overloads import Draws
from .picks import fail

_Shape = tuple[int, ...]


def require_size(stream: Draws, shape: _Shape) -> None:
    for length in shape:
        if length < 0:
            fail(stream, "negative dimensions are not allowed: size must be at least 0")


def require_match(stream: Draws, a: _Shape, b: _Shape, may_grow: bool) -> None:
    """That `a` broadcasts to `b`, or with it."""
    is_right = may_grow or len(a) <= len(b)
    for back in range(1, min(len(a), len(b)) + 1):
        is_right &= a[-back] == b[-back] or a[-back] == 1 or (may_grow and b[-back] == 1)
    if not is_right:
        fail(stream, "shape mismatch: the parameters must broadcast together, and to size or out")


def narrow_integer(
    stream: Draws, low: int, high: int, endpoint: bool, least: int, most: int
) -> int:
    if low < least or np.int64(high) > most + (not endpoint):
        fail(stream, "low or high is out of bounds for the dtype")
    return stream.integers(low, high, endpoint=endpoint)


def unsigned_integer(stream: Any, low: int, high: int, endpoint: bool) -> np.uint64:
    if low < 0:
        fail(stream, "low is out of bounds for uint64")
    first, excluded = np.uint64(low), np.uint64(not endpoint)
    if high < 0 or np.uint64(high) < first or np.uint64(high) - first < excluded:
        fail(stream, "low >= high: the range must hold an integer")
    return first + np.uint64(stream._up_to(np.uint64(high) - excluded - first))


SHARED = require_size, require_match, narrow_integer, unsigned_integer


class Request(NamedTuple):
    """What is known of a call before it runs."""

    # The parameters that are arrays or sequences.
    arrays: tuple[str, ...]
    # Whether `high` is None; and whether every number can go to a routine as it is.
    is_from_zero: bool
    is_plain: bool
    size: type | None
    has_out: bool
    dtype: np.dtype


@cache
def signature_of(method: Method) -> inspect.Signature:
    """In NumPy's order. Numba knows no keyword-only parameters."""
    defaults = method.defaults | {"size": None, "dtype": None, "out": None}
    flags = [name for name, kind in method.kinds.items() if kind is bool]
    names = [*(name for name in method.kinds if name not in flags), "size", "dtype", *flags, "out"]
    kind = inspect.Parameter.POSITIONAL_OR_KEYWORD
    return inspect.Signature([inspect.Parameter(n, kind, default=defaults[n]) for n in names])


def checked_dtype(method: Method, dtype: np.dtype | None, of_out: np.dtype | None) -> np.dtype:
    own = I64 if method.is_whole else F64
    wanted = next(x for x in (dtype, of_out, own) if x is not None)
    if of_out is not None and of_out != wanted:
        raise TypeError(f"out must match dtype: it has {of_out}, not {wanted}")
    if wanted != own and not (
        method.name == "integers" and wanted.kind in "biu" and wanted.isnative
    ):
        choices = "an integer type" if method.name == "integers" else own
        raise TypeError(f"in a stream, the dtype of {method.name} must be {choices}, got {wanted}")
    return wanted


def _one_value(method: Method, dtype: np.dtype, given: dict[str, str]) -> str:
    if dtype in (F64, I64):
        return f"stream.{method.name}({', '.join(f'{name}={x}' for name, x in given.items())})"
    bounds = ", ".join(given.values())
    if dtype == U64:
        return f"unsigned_integer(stream, {bounds})"
    return f"DTYPE(narrow_integer(stream, {bounds}, {', '.join(map(str, integer_limits(dtype)))}))"


def _shape_lines(request: Request) -> list[str]:
    shapes = [f"{name}_.shape" for name in request.arrays]
    lines = [f"lengths = {'size' if request.size is tuple else '(size,)'}"] * bool(request.size)
    if request.has_out and request.size:
        lines += ["if lengths != out.shape: fail(stream, 'size must match out.shape')"]
    elif request.has_out:
        lines += ["lengths = out.shape"]
    elif request.size:
        lines += ["require_size(stream, lengths)"]
    else:
        lines += [
            f"require_match(stream, {a}, {b}, True)" for a, b in itertools.combinations(shapes, 2)
        ]
        return [*lines, f"lengths = np.broadcast_shapes({', '.join(shapes)})"]
    return lines + [f"require_match(stream, {x}, lengths, False)" for x in shapes]


@cache
def function_for(method: Method, request: Request) -> Callable[..., Any]:
    """It takes the stream, and then all that `signature_of` lists."""
    apart = ".copy()" * request.has_out  # `out` may overlap it
    lines = [f"{name}_ = np.asarray({name}){apart}" for name in request.arrays]
    given = {n: f"{n}_all[index]" if n in request.arrays else n for n in method.kinds}
    if request.is_from_zero:
        given |= {"low": "0", "high": given["low"]}
    value = _one_value(method, request.dtype, given)
    if not (request.arrays or request.size or request.has_out):
        lines += [f"return {value}"]
    else:
        lines += _shape_lines(request)
        lines += ["target = out" if request.has_out else "target = np.empty(lengths, DTYPE)"]
        if request.is_plain and request.dtype in (F64, I64) and not request.arrays:
            casts = (f"np.{'float64' if k is float else 'int64'}" for k in method.kinds.values())
            numbers = "".join(
                f", {cast}({x})" for cast, x in zip(casts, given.values(), strict=True)
            )
            lines += [f"stream._fill_{method.name}(target, target.size{numbers})"]
        else:
            lines += [f"{name}_all = np.broadcast_to({name}_, lengths)" for name in request.arrays]
            lines += [f"for index in np.ndindex(lengths): target[index] = {value}"]
        lines += ["return target"]
    head = f"def {method.name}(stream, {', '.join(signature_of(method).parameters)}):"
    scope = {"np": np, "DTYPE": request.dtype.type, "fail": fail, "__name__": __name__}
    exec("\n    ".join([head, *lines]), scope := scope | {f.__name__: f for f in SHARED})
    return scope[method.name]  # type: ignore[return-value]
