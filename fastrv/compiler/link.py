"""Addresses that differ from one process to the next, for code that is cached.

The machine code names a symbol, and the cache entry says which function gives its address.
"""

import ctypes
import hashlib
import importlib
import inspect
from collections.abc import Callable, Hashable, Iterable
from functools import cache, wraps
from typing import Any

import numpy as np
from llvmlite import ir

from ..host.forking import unforked
from ..simd.vec import I64, Vec, builder, is_tracing, llvm_type, tracing

# The name of a linked function, and its arguments.
Link = tuple[str, tuple[object, ...]]

PREFIX = "fastrv_link_"
_FUNCTIONS: dict[str, Callable[..., int | np.ndarray]] = {}
_SEEN: dict[str, Link] = {}
_read_word = ctypes.c_int64.from_address


def address_of(array: np.ndarray) -> int:
    """``array.ctypes.data``, at a fifth of the cost."""
    return _read_word(id(array) + object.__basicsize__).value


def address_of_bytes(data: bytes) -> int:
    return id(data) + bytes.__basicsize__ - 1


def _symbol(link: Link) -> str:
    return PREFIX + hashlib.sha256(repr(link).encode()).hexdigest()[:24]


def linked(function: Callable[..., int | np.ndarray]) -> Callable[..., Any]:
    """For a function that returns an address, or an array to keep for good.

    Traced code gets the address as a `Vec`. The arguments must be literals.
    """
    name = link_to(function)[0]
    once = _FUNCTIONS[name] = cache(function)

    @wraps(function)
    def address(*arguments: Hashable) -> int | np.ndarray | Vec:
        if not is_tracing():
            return once(*arguments)
        module, symbol = builder().module, _symbol((name, arguments))
        _SEEN[symbol] = name, arguments
        variable = module.globals.get(symbol) or ir.GlobalVariable(
            module, ir.ArrayType(ir.IntType(8), 0), symbol
        )
        return Vec(builder().ptrtoint(variable, llvm_type(I64)), I64, 1)

    return address


def links_of(module: ir.Module) -> list[Link]:
    return [_SEEN[name] for name in module.globals if name in _SEEN]


def link_to(function: Callable[..., object], *arguments: object) -> Link:
    return f"{function.__module__}.{function.__qualname__}", arguments


def links_in(package: str) -> list[Link]:
    """Those of a package's linked functions that take no arguments."""
    return [
        (name, ())
        for name, function in _FUNCTIONS.items()
        if name.startswith(package) and not inspect.signature(function).parameters
    ]


def resolve(links: Iterable[Link]) -> None:
    """Define the symbols. Call it before their machine code is loaded."""
    with tracing(None):
        for name, arguments in links:
            target = _FUNCTIONS[name](*arguments)
            address = address_of(target) if isinstance(target, np.ndarray) else target
            with unforked:
                llvm = importlib.import_module("llvmlite.binding")
                llvm.add_symbol(_symbol((name, arguments)), address)
