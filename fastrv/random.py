"""The names of `numpy.random` that modern code uses, so that it can be replaced throughout."""

from numpy.random import SeedSequence

from .generator import Generator, default_rng

__all__ = ["Generator", "SeedSequence", "default_rng"]


def __getattr__(name: str) -> None:
    raise AttributeError(
        f"fastrv.random has no {name!r}: it holds {', '.join(__all__)}. There is no global "
        "state, so make a generator with default_rng(seed) and call its methods"
    )
