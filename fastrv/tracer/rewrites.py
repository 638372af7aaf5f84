"""NumPy's and SciPy's functions that a program holds as other operations."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..core.rules import Traced


class CannotCompile(TypeError):
    """The user's code does what a kernel cannot."""


def _clip(
    tape: Any, x: Any, a_min: Any = None, a_max: Any = None, *, min: Any = None, max: Any = None
) -> object:
    for name, bound in ("maximum", a_min), ("maximum", min), ("minimum", a_max), ("minimum", max):
        x = x if bound is None else tape.apply(name, x, bound)
    return x


def _divide(tape: Any, x: object, y: Any) -> Any:
    """A power of two has an exact reciprocal, and multiplying is several times faster."""
    if type(y) in (int, float) and 2.0**-64 < abs(y) < 2.0**64 and abs(math.frexp(y)[0]) == 0.5:
        return tape.apply("multiply", x, 1 / y)
    return tape.apply("divide", x, y)


def _logical(name: str) -> Callable[..., object]:
    return lambda tape, *given: tape.apply(name, *(tape.converted(x, "b") for x in given))


def _times_logarithm(name: str) -> Callable[..., object]:
    def product(tape: Any, x: Any, y: Any) -> Any:
        x, y = tape.converted(x, "f"), tape.converted(y, "f")
        return tape.where((x == 0) & (y == y), 0.0, x * tape.apply(name, y))

    return product


def _heaviside(tape: Any, x: Any, at_zero: Any) -> Any:
    x = tape.converted(x, "f")
    return tape.where(x == 0, at_zero, tape.apply("maximum", np.sign(x), 0.0))


def _round(tape: Any, a: Any, decimals: int = 0) -> Any:
    if isinstance(decimals, Traced) or abs(decimals) > 22:
        raise CannotCompile("decimals must be a constant from -22 to 22")
    if a._kind != "f":
        if decimals < 0:
            raise CannotCompile("an integer cannot be rounded to tens here: round x * 1.0")
        return a
    unit = 10.0 ** abs(decimals)
    return np.rint(a / unit) * unit if decimals < 0 else np.rint(a * unit) / unit


def _select(tape: Any, condlist: Any, choicelist: Any, default: Any = 0) -> Any:
    for condition, choice in reversed(list(zip(condlist, choicelist, strict=True))):
        default = tape.where(condition, choice, default)
    return default


def piecewise(x: Any, condlist: Any, funclist: Any, *arguments: Any, **options: Any) -> Any:
    """Every piece sees every value. The last true condition wins, and x's type is kept."""
    conditions = list(condlist) if isinstance(condlist, list | tuple) else [condlist]
    if len(funclist) - len(conditions) not in (0, 1):
        raise ValueError("piecewise takes as many functions as conditions, or one more")
    values = [f(x.copy(), *arguments, **options) if callable(f) else f for f in funclist]
    result = values[-1] if len(values) > len(conditions) else 0
    for condition, value in zip(conditions, values, strict=False):
        result = np.where(condition, value, result)
    return result


def _polyval(tape: Any, p: Any, x: Any) -> Any:
    total = tape.converted(0, tape.value(x)._kind)
    for coefficient in p:
        total = total * x + coefficient
    return total


def _sorted(name: str, points: ArrayLike) -> np.ndarray:
    table = np.asarray(points)
    if (
        table.ndim != 1
        or not table.size
        or not (table[:-1] <= table[1:]).all()
        or np.isnan(table[0])
    ):
        raise CannotCompile(f"{name} must be a constant vector that never falls")
    if table.dtype.kind != "f" and abs(table.astype(float)).max() >= 2**53:
        raise CannotCompile(f"{name} must be exact as float64")
    return table.astype(float)


def _searchsorted(tape: Any, a: Any, v: Any, side: str = "left") -> Any:
    return tape.search(_sorted("a", a), v, side == "right")


def _interp(
    tape: Any, x: Any, xp: Any, fp: Any, left: Any = None, right: Any = None, period: Any = None
) -> object:
    xp, fp, x = _sorted("xp", xp), np.asarray(fp, float), tape.converted(x, "f")
    if period is not None or fp.shape != xp.shape or not np.isfinite([xp, fp]).all():
        raise CannotCompile("interp takes finite xp and fp of one length here, and no period")
    with np.errstate(all="ignore"):
        slopes = np.append(np.diff(fp) / np.diff(xp), 0.0)
    j = np.maximum(tape.search(xp, x, True) - 1, 0)
    start, level, slope = (tape.look_up(table, j) for table in (xp, fp, slopes))
    inside = tape.where(x == start, level, slope * (x - start) + level)
    outside = tape.where(
        x < xp[0], fp[0] if left is None else left, fp[-1] if right is None else right
    )
    return tape.where((x < xp[0]) | (x > xp[-1]), outside, inside)


def _betainc(tape: Any, a: Any, b: Any, x: Any) -> Any:
    for shape in tape.converted(a, "f"), tape.converted(b, "f"):
        is_extreme = ((shape >= 0) & (shape < 1e-100)) | (shape > 1e100)
        shape._require(~is_extreme, "a compiled betainc takes a and b from 1e-100 to 1e100")
    return tape.apply("betainc", a, b, x)


UFUNCS: dict[str, Callable[..., object]] = {
    "power": lambda tape, base, exponent: tape.power(base, exponent),
    "divide": _divide,
    "clip": _clip,
    "positive": lambda tape, x: x,
    "square": lambda tape, x: x * x,
    "fabs": lambda tape, x: abs(x * 1.0),
    "exp2": lambda tape, x: tape.apply("power", 2.0, x),
    "isnan": lambda tape, x: x != x,
    "isinf": lambda tape, x: abs(x * 1.0) == math.inf,
    "isfinite": lambda tape, x: abs(x * 1.0) < math.inf,
    "heaviside": _heaviside,
    "betainc": _betainc,
    "xlogy": _times_logarithm("log"),
    "xlog1py": _times_logarithm("log1p"),
    "logical_not": _logical("invert"),
    **{f"logical_{name}": _logical(f"bitwise_{name}") for name in ("and", "or", "xor")},
}
FUNCTIONS: dict[str, Callable[..., object]] = {
    "where": lambda tape, condition, a, b: tape.where(condition, a, b),
    "copy": lambda tape, x: x,
    "clip": _clip,
    "zeros_like": lambda tape, x: tape.converted(0, x._kind),
    "ones_like": lambda tape, x: tape.converted(1, x._kind),
    "round": _round,
    "around": _round,
    "select": _select,
    "piecewise": lambda tape, x, *a, **k: tape.converted(piecewise(x, *a, **k), x._kind),
    "polyval": _polyval,
    "interp": _interp,
    "searchsorted": _searchsorted,
    "i0": lambda tape, x: tape.apply("i0", x),
}
