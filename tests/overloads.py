"""``python -m tests.overloads`` writes the result types of `Generator`'s methods."""

import inspect
import re
from pathlib import Path

import fastrv
from fastrv.core.distribution import IntegerDistribution

FILE = Path(fastrv.__file__).parent / "generator" / "overloads.pyi"

_HEAD = """# Written by `python -m tests.overloads`.
# fmt: off
# ruff: noqa: E501
# mypy: disable-error-code="overload-overlap, overload-cannot-match"
from collections.abc import Sequence
from typing import Any, TypeAlias, TypeVar, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..core.distribution import Distribution
from .base import DType, Size

_T = TypeVar("_T", bound=np.generic)
_Item = TypeVar("_Item")
_Out = TypeVar("_Out", bound=np.ndarray)
_Number: TypeAlias = float | np.floating | np.integer
_Typed: TypeAlias = type[_T] | np.dtype[_T]

class Overloads:
"""
_ONE = {"size": "None"}
_SPECIAL = {
    "sample": [
        (_ONE, "Any"),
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
        ({"a": "ArrayLike | Sequence[Any]"}, "NDArray[Any]"),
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


def text():
    lines = []
    for name, method in inspect.getmembers(fastrv.Generator, inspect.isfunction):
        law = re.search(r"^fastrv\.(\w+) : The same law", method.__doc__ or "", re.M)
        cases = _of_law(name, method, getattr(fastrv, law[1])) if law else _SPECIAL.get(name, [])
        lines += [_overload(name, method, *case) for case in cases]
    return _HEAD + "".join(lines)


if __name__ == "__main__":
    FILE.write_text(text())
