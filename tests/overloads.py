"""``python -m tests.overloads`` writes the types of `Generator`'s and `Stream`'s methods."""

import inspect
import re
from pathlib import Path

import fastrv
from fastrv.core.distribution import IntegerDistribution
from fastrv.streams.arrays import signature_of
from fastrv.streams.laws import METHODS

PACKAGE = Path(fastrv.__file__).parent

_HEAD = """# Written by `python -m tests.overloads`.
# fmt: off
# ruff: noqa: E501
# mypy: disable-error-code="overload-overlap, overload-cannot-match"
from collections.abc import Sequence
from typing import Any, TypeAlias, TypeVar, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import distributions as laws
from ..core.distribution import Distribution, IntegerDistribution
from ..streams.overloads import RealLaw
from .base import DType, Size

_T = TypeVar("_T", bound=np.generic)
_Item = TypeVar("_Item")
_Out = TypeVar("_Out", bound=np.ndarray)
_Number: TypeAlias = float | np.floating | np.integer
_Typed: TypeAlias = type[_T] | np.dtype[_T]
_RealVector: TypeAlias = (
    laws.Dirichlet | laws.Disk | laws.MultivariateNormal | laws.MultivariateT | laws.Triangle
    | laws.Wishart | laws.InverseWishart
)
_WholeVector: TypeAlias = laws.Multinomial | laws.MultivariateHypergeometric

class Overloads:
"""
_STREAM_HEAD = """# Written by `python -m tests.overloads`.
# fmt: off
# ruff: noqa: E501
# mypy: disable-error-code="overload-overlap"
from typing import Any, SupportsIndex, TypeAlias, overload

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from .. import distributions as laws

RealLaw: TypeAlias = {reals}

class Draws:
"""
_KINDS = {
    float: "float | np.floating | np.integer",
    int: "int | np.integer",
    bool: "bool | np.bool",
}
_ONE = {"size": "None"}
_SPECIAL = {
    "sample": [
        ({"dist": "_RealVector", "dtype": "None"}, "NDArray[np.float64]"),
        ({"dist": "_WholeVector", "dtype": "None"}, "NDArray[np.int64]"),
        (_ONE, "Any"),  # a number or an array, as the law's parameters are
        ({"dist": "RealLaw", "dtype": "None"}, "NDArray[np.float64]"),
        ({"dist": "IntegerDistribution", "dtype": "None"}, "NDArray[np.int64]"),
        ({"dtype": "_Typed[_T]"}, "NDArray[_T]"),
        ({}, "NDArray[Any]"),
        ({"out": "_Out"}, "_Out"),
    ],
    "choice": [
        (_ONE | {"a": "int", "dtype": "None"}, "int"),
        ({"a": "int", "dtype": "None"}, "NDArray[np.int64]"),
        (_ONE | {"a": "Sequence[_Item]", "dtype": "None"}, "_Item"),
        (_ONE, "Any"),
        ({"a": "NDArray[_T]", "dtype": "None"}, "NDArray[_T]"),
        ({"a": "ArrayLike | Sequence[object]"}, "NDArray[Any]"),
        ({"out": "_Out"}, "_Out"),
    ],
    "permutation": [
        ({"x": "int"}, "NDArray[np.int64]"),
        ({"x": "NDArray[_T]"}, "NDArray[_T]"),
        ({}, "NDArray[Any]"),
    ],
    "permuted": [
        ({"x": "NDArray[_T]"}, "NDArray[_T]"),
        ({}, "NDArray[Any]"),
        ({"out": "_Out"}, "_Out"),
    ],
}


def _of_law(name, method, law):
    whole = issubclass(law, IntegerDistribution) or name == "integers"
    scalar, element = ("int", "np.int64") if whole else ("float", "np.float64")
    parameters = inspect.signature(method).parameters.values()
    numbers = {
        p.name: p.annotation.replace("ArrayLike", "_Number")
        for p in parameters
        if "ArrayLike" in str(p.annotation)
    }
    default, one = {"dtype": f"type[{scalar}] | None"}, numbers | _ONE
    cases = [(one, scalar)]
    if name == "integers":
        cases = [
            (one | {"dtype": "None"}, element),
            (one | {"dtype": "type[bool]"}, "bool"),
            (one | {"dtype": "type[int]"}, "int"),
            (one | {"dtype": "_Typed[_T]"}, "_T"),
            (one, "Any"),
        ]
    elif name in ("categorical", "dirichlet") or name.startswith("multi"):
        cases = [(_ONE, "Any")] if name == "categorical" else []
    arrays = [({"dtype": "None"}, f"NDArray[{element}]")]
    arrays += [({"dtype": "type[bool]"}, "NDArray[np.bool]")] * whole
    arrays += [(default, f"NDArray[{element}]"), ({"dtype": "_Typed[_T]"}, "NDArray[_T]")]
    return [*cases, *arrays[not whole :], ({}, "NDArray[Any]"), ({"out": "_Out"}, "_Out")]


def _overload(name, method, types, result):
    shown, types = ["self"], {"out": "None"} | types
    for p in list(inspect.signature(method).parameters.values())[1:]:
        if p.kind is p.KEYWORD_ONLY and "*" not in shown:
            shown.append("*")
        annotation = {"size": "Size", "dtype": "DType", "dist": "Distribution"}.get(
            p.name, p.annotation
        )
        shown.append(
            f"{p.name}: {types.get(p.name, annotation)}" + " = ..." * (p.default is not p.empty)
        )
    return f"    @overload\n    def {name}({', '.join(shown)}) -> {result}: ...\n"


def _for_generator():
    lines = []
    for name, method in inspect.getmembers(fastrv.Generator, inspect.isfunction):
        law = re.search(r"^fastrv\.(\w+) : The same law", method.__doc__ or "", re.M)
        cases = _of_law(name, method, getattr(fastrv, law[1])) if law else _SPECIAL.get(name, [])
        lines += [_overload(name, method, *case) for case in cases]
    return _HEAD + "".join(lines)


def _stream_method(method):
    one = {name: _KINDS[kind] for name, kind in method.kinds.items()}
    many = {
        name: "ArrayLike" if kind is not bool else one[name] for name, kind in method.kinds.items()
    }
    many |= {"size": "SupportsIndex | tuple[int, ...]", "dtype": "DTypeLike", "out": "NDArray[Any]"}
    lines = []
    for types, result in (one, "int" if method.is_whole else "float"), (many, "Any"):
        shown = ["self"]
        for p in signature_of(method).parameters.values():
            kinds = [types[p.name]] if p.name in types else []
            kind = " | ".join(kinds + ["None"] * (p.default is None))
            shown.append(f"{p.name}: {kind}" + " = ..." * (p.default is not p.empty))
        lines.append(f"    @overload\n    def {method.name}({', '.join(shown)}) -> {result}: ...\n")
    return "".join(lines)


def _for_stream():
    reals = " | ".join(f"laws.{m.law.__name__}" for m in METHODS.values() if not m.is_whole)
    return _STREAM_HEAD.format(reals=reals) + "".join(map(_stream_method, METHODS.values()))


def stubs():
    return {
        PACKAGE / "generator" / "overloads.pyi": _for_generator(),
        PACKAGE / "streams" / "overloads.pyi": _for_stream(),
    }


if __name__ == "__main__":
    for file, text in stubs().items():
        file.write_text(text)
