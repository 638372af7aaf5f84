"""Builds the docstrings of `Generator`'s methods from those of their laws."""

from __future__ import annotations

import inspect
import re

from ..core.distribution import Distribution, IntegerDistribution

_SHARED = """\
size : int or tuple of int, optional
    The shape of the result{axis}. By default that of `out` or of the parameters.
dtype : dtype, optional
    {types}
out : ndarray, optional
    A C- or Fortran-contiguous array to fill.

Returns
-------
ndarray or scalar

See Also
--------
fastrv.{name} : The same law as an object, for `sample`."""


def parameter_section(law: type) -> str:
    """The entries under "Parameters" in a class's docstring."""
    found = re.search(
        r"Parameters\n-+\n(.*?)(\n\n|$)", inspect.cleandoc(law.__doc__ or ""), re.DOTALL
    )
    return found[1] + "\n" if found else ""


def method_docstring(law: type[Distribution], is_vector: bool = False) -> str:
    whole = law.__name__ == "Integers" or issubclass(law, IntegerDistribution)
    shared = _SHARED.format(
        axis=", before the axis of the vector" if is_vector else "",
        types="Any integer type that holds the values." if whole else "float64 or float32.",
        name=law.__name__,
    )
    summary = inspect.cleandoc(law.__doc__ or "").partition("\n\nParameters")[0]
    return f"{summary}\n\nParameters\n----------\n{parameter_section(law)}{shared}"
