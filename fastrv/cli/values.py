"""Numbers, vectors and matrices as they are typed, and the laws that take them."""

from __future__ import annotations

import argparse
import inspect
import re
from collections.abc import Callable
from decimal import Decimal, InvalidOperation

from .. import distributions
from ..core.distribution import Distribution, method_name
from ..methods.discrete import Discrete

LAWS: dict[str, type[Distribution]] = {
    method_name(law).replace("_", "-"): law
    for law in sorted(
        [*(getattr(distributions, name) for name in distributions.__all__), Discrete],
        key=lambda law: law.__name__,
    )
}


FILE = re.compile(r".*\.(npy|csv|tsv|txt|parquet|pq)", re.IGNORECASE | re.DOTALL)
# The parameters that are correlation matrices.
CORRELATIONS = "corr", "rho", "tau"


def integer(text: str) -> int:
    """A whole number typed as 1000000, 1_000_000 or 1e6, read exactly."""
    try:
        number = Decimal(text)
        if number.is_finite() and number.adjusted() < 400 and number == number.to_integral_value():
            return int(number)
    except InvalidOperation:
        pass
    raise argparse.ArgumentTypeError(f"must be a whole number, got {text!r}")


def count(text: str) -> int:
    if (number := integer(text)) < 0:
        raise argparse.ArgumentTypeError(f"must not be negative, got {text!r}")
    return number


def _real(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"must be a number, a list, or a .npy, .csv or .parquet file, got {text!r}"
        ) from None


def _natural(text: str) -> float:
    """An int if it is typed as one."""
    return integer(text) if re.fullmatch(r"\s*[-+]?[\d_]+\s*", text) else _real(text)


def number_reader(law: type[Distribution], parameter: inspect.Parameter) -> Callable[[str], float]:
    rule = law._rules.get(parameter.name)
    if parameter.annotation == "int" or (rule and rule.kind is int):
        return integer
    return _real if rule and rule.kind is float else _natural


def numbers(number: Callable[[str], float], text: str) -> float | list[float] | list[list[float]]:
    """One number; a vector as 1,2 or [1, 2]; a matrix as 1,0;0,1 or [[1, 0], [0, 1]]."""
    if not re.search(r"[][,;]|\S\s+\S", text):
        return number(text)
    lines = re.sub(r"\]\s*,?\s*\[", ";", text).split(";")
    rows = [
        [number(cell) for cell in re.split(r"\s*,\s*|\s+", line.strip("[] \n").removesuffix(","))]
        for line in lines
    ]
    if len({len(row) for row in rows}) > 1:
        raise argparse.ArgumentTypeError(f"rows must be equally long, got {text!r}")
    return rows if len(rows) > 1 or re.match(r"\s*\[\s*\[", text) else rows[0]
