"""The old places of what released pickles name. Add a row whenever such a thing moves."""

import importlib
import sys
from functools import partial
from types import ModuleType

# For each module that is gone, those that now hold its names.
_HOMES = {
    "core.law": ["tables.scipy_view"],
    "distributions.dirichlet": ["distributions.vectors.dirichlet"],
    "distributions.multinomial": ["distributions.vectors.multinomial"],
    "distributions.multivariate_normal": ["distributions.vectors.multivariate_normal"],
    "distributions.regions": ["distributions.vectors.regions"],
    "methods.composition": [
        *("methods.conditional", "methods.convolution", "methods.mixture", "methods.transformed")
    ],
}


def _find(homes: list[str], name: str) -> object:
    for home in () if name.startswith("__") else homes:
        if hasattr(module := importlib.import_module(f"fastrv.{home}"), name):
            return getattr(module, name)
    raise AttributeError(name)


for _old, _homes in _HOMES.items():
    sys.modules[f"fastrv.{_old}"] = _module = ModuleType(f"fastrv.{_old}")
    vars(_module)["__getattr__"] = partial(_find, _homes)
