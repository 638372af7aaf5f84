"""Fast, reproducible random variates.

Start with `default_rng`. The submodules `fastrv.dask` and `fastrv.plot` need their extras.
"""

import importlib
from types import ModuleType

from .compiler import cache as _cache  # noqa: F401  # first: it notes the source as it is now
from .host.float_mode import default_mode

# Constants are worked out as the modules load.
with default_mode():
    from . import distributions, random, transforms
    from . import moved as moved
    from .core.distribution import Distribution
    from .designs import Design
    from .diagnostics import check
    from .distributions import *  # noqa: F403
    from .engines import LCG, Philox, Xoshiro
    from .generator import Generator, default_rng
    from .methods.adapters import from_scipy
    from .methods.conditional import Compound, Conditional
    from .methods.convolution import Convolution
    from .methods.discrete import Discrete
    from .methods.formulas import formula
    from .methods.inversion import Inversion
    from .methods.joint import Joint
    from .methods.mixture import Mixture
    from .methods.random_sum import RandomSum
    from .methods.rejection import Rejection
    from .methods.rescaled import Rescaled
    from .methods.transformed import Transformed
    from .methods.truncated import Truncated
    from .streams import Stream, Streams
    from .tracer import compiled

__version__ = "0.1.0"

__all__ = [
    "Compound",
    "Conditional",
    "Convolution",
    "Design",
    "Discrete",
    "Distribution",
    "Generator",
    "Inversion",
    "Joint",
    "LCG",
    "Mixture",
    "Philox",
    "RandomSum",
    "Rejection",
    "Rescaled",
    "Stream",
    "Streams",
    "Transformed",
    "Truncated",
    "Xoshiro",
    "check",
    "compiled",
    "default_rng",
    "formula",
    "from_scipy",
    "random",
    "transforms",
]
__all__ += distributions.__all__


def __getattr__(name: str) -> ModuleType:
    if name in ("dask", "plot"):
        return importlib.import_module(f"{__name__}.{name}")
    if name == "arange":  # Dask takes the package of a bit generator for an array library
        return importlib.import_module("numpy").arange
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
