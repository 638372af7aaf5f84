"""Loads cached machine code with LLVM alone. Importing Numba takes longer than most scripts run."""

import importlib
import os
from functools import cache
from types import ModuleType
from typing import TYPE_CHECKING

from ..host.forking import unforked

if TYPE_CHECKING:
    from llvmlite.binding import ExecutionEngine

_addresses: dict[str, int] = {}


@cache
def likely_target() -> tuple[str, str, str]:
    """The processor that Numba would compile for. Code for it runs here, even if that is wrong."""
    with unforked:
        return _target(importlib.import_module("llvmlite.binding"))


def _target(llvm: ModuleType) -> tuple[str, str, str]:
    name, features = os.environ.get("NUMBA_CPU_NAME"), os.environ.get("NUMBA_CPU_FEATURES")
    if features is None:
        try:
            features = "" if name == "generic" else llvm.get_host_cpu_features().flatten()
        except RuntimeError:
            features = ""
    return llvm.get_process_triple(), llvm.get_host_cpu_name() if name is None else name, features


@cache
def _engine() -> "ExecutionEngine":
    llvm = importlib.import_module("llvmlite.binding")
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    machine = llvm.Target.from_triple(llvm.get_process_triple()).create_target_machine(jit=True)
    return llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine)


def address_in(object_code: bytes, symbol: str) -> int:
    with unforked:
        if symbol not in _addresses:
            llvm = importlib.import_module("llvmlite.binding")
            _engine().add_object_file(llvm.ObjectFileRef.from_data(object_code))
            _engine().finalize_object()
            _addresses[symbol] = _engine().get_function_address(symbol)
        return _addresses[symbol]
