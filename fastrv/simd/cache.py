"""The disk cache of machine code.

Numba's own cache watches only the file of the compiled function, shares one index file between
processes, and fails without a writable folder. Here each entry is one atomically written file in
a folder named after all of the package's source, and any failure is a cache miss.
"""

import hashlib
import os
import pickle
import shutil
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

_PACKAGE = Path(__file__).resolve().parent.parent
# The start of the key of a kernel from the user's code, and how many of those are kept.
USERS, _MOST_OF_USERS = "user-", 256
_UNKNOWN = "unknown-"
# Those of Numba's settings that change machine code.
_SETTINGS = ("OPT", "BOUNDSCHECK", "LOOP_VECTORIZE", "SLP_VECTORIZE", "DEBUGINFO_DEFAULT")


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:24]


def _sources(folder: str) -> list[tuple[str, int, int, int]]:
    """Each source file, with marks that any change to it moves."""
    found = []
    with suppress(OSError), os.scandir(folder) as entries:
        for entry in entries:
            if entry.name.endswith(".py"):
                status = entry.stat()
                found.append((entry.path, status.st_size, status.st_mtime_ns, status.st_ctime_ns))
            elif entry.name != "__pycache__" and entry.is_dir():
                found += _sources(entry.path)
    return sorted(found)


_IMPORTED = _sources(str(_PACKAGE))


def _is_as_imported() -> bool:
    return _sources(str(_PACKAGE)) == _IMPORTED


@cache
def source_version() -> str:
    """A name for the source that this process runs. It is a new one if that cannot be known."""
    with suppress(OSError):
        version = _digest(b"\0".join(Path(path).read_bytes() for path, *_ in _IMPORTED))
        # After an upgrade under this process, the files no longer say what it compiles.
        if _IMPORTED and _is_as_imported():
            return version
    return _UNKNOWN + os.urandom(12).hex()


@cache
def folders() -> list[Path]:
    """The folders to read from, in order. Entries go to the first that is writable."""
    if (version := source_version()).startswith(_UNKNOWN):
        return []
    installation = f"fastrv-{_digest(bytes(_PACKAGE))}"
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return [Path(chosen, installation, version)]
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return [_PACKAGE / "__pycache__" / "kernels" / version, Path(user_cache, installation, version)]


def _file_name(key: str) -> str:
    import llvmlite
    import numba
    import numpy
    from numba.core.registry import cpu_target

    cpu = cpu_target.target_context.codegen().magic_tuple()
    versions = sys.version, numba.__version__, llvmlite.__version__, numpy.__version__
    settings = [repr(getattr(numba.config, name, None)) for name in _SETTINGS]
    return USERS * key.startswith(USERS) + _digest(repr((key, cpu, versions, settings)).encode())


def load(key: str) -> Any:
    """The entry saved under `key` for this CPU and these versions, or None."""
    for folder in folders():
        with suppress(OSError):
            checksum, _, payload = (folder / _file_name(key)).read_bytes().partition(b"\n")
            if checksum == _digest(payload).encode():
                return pickle.loads(payload)
    return None


def save(key: str, entry: Any) -> None:
    from numba.core.serialize import dumps

    payload = dumps(entry)
    for folder in folders():
        draft = folder / f"{os.urandom(8).hex()}.tmp"
        try:
            _create(folder)
            draft.write_bytes(_digest(payload).encode() + b"\n" + payload)
            draft.replace(folder / _file_name(key))
            if key.startswith(USERS):
                _drop_oldest(folder)
            return
        except OSError:
            with suppress(OSError):
                draft.unlink()


def _drop_oldest(folder: Path) -> None:
    with suppress(OSError):
        entries = sorted(folder.glob(f"{USERS}*"), key=lambda path: path.stat().st_mtime_ns)
        for path in entries[:-_MOST_OF_USERS]:
            path.unlink()


def _create(folder: Path) -> None:
    """Make the folder, and drop those of this installation's earlier source."""
    if not folder.is_dir():
        folder.mkdir(parents=True, exist_ok=True)
        for sibling in folder.parent.iterdir() if _is_as_imported() else ():
            if sibling != folder:
                shutil.rmtree(sibling, ignore_errors=True)
