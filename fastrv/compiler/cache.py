"""The disk cache of machine code.

Numba's own cache watches only the file of the compiled function, shares one index file between
processes, and fails without a writable folder. Here each entry is one atomically written file in
a folder named after all of the package's source, and any failure is a cache miss.
"""

import hashlib
import importlib.util
import os
import pickle
import shutil
import stat
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from .loader import likely_target
from .numba_access import code_generator, compiling, is_compiling

_PACKAGE = Path(__file__).resolve().parent.parent
# The start of the key of a kernel from the user's code, and how many of those are kept.
USERS, _MOST_OF_USERS = "user-", 256
_UNKNOWN = "unknown-"
_IN_HOME = "Library/Caches" if sys.platform == "darwin" else ".cache"
# Those of Numba's settings that change machine code.
_SETTINGS = ("OPT", "BOUNDSCHECK", "LOOP_VECTORIZE", "SLP_VECTORIZE", "DEBUGINFO_DEFAULT")
# For each key that this process has used: the folder that holds it, or why none does.
outcomes: dict[str, Path | str] = {}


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
    found = [_PACKAGE / "__pycache__" / "kernels" / version]
    if os.path.isabs(chosen := os.environ.get("XDG_CACHE_HOME", "")):
        found.append(Path(chosen, installation, version))
    elif sys.platform == "win32" and os.path.isabs(local := os.environ.get("LOCALAPPDATA", "")):
        found.append(Path(local, installation, version))
    elif os.path.isabs(home := os.path.expanduser("~")) and os.path.isdir(home):
        found.append(Path(home, _IN_HOME, installation, version))
    return found


def _is_private(status: os.stat_result, writers: int = stat.S_IWGRP | stat.S_IWOTH) -> bool:
    if not hasattr(os, "geteuid"):
        return True
    return status.st_uid in (0, os.geteuid()) and not status.st_mode & writers


def _require_trust(*own: Path, base: Path) -> None:
    """An entry is a pickle and machine code: whoever could write it could run anything as us."""
    status = base.stat()
    # The base is not ours alone. In a sticky one, such as /tmp, nobody can replace our folders.
    writers = 0 if status.st_mode & stat.S_ISVTX else stat.S_IWOTH
    doubtful = [] if _is_private(status, writers) else [base]
    doubtful += [folder for folder in own if not _is_private(folder.stat())]
    if doubtful:
        raise PermissionError(f"{doubtful[0]} belongs to another user, or others can write to it")


@cache
def _versions() -> tuple[str, ...]:
    import llvmlite
    import numpy

    # Numba's version, without importing it.
    spec = importlib.util.find_spec("numba")
    try:
        numba = _digest(Path(spec.origin).with_name("_version.py").read_bytes())  # type: ignore[union-attr, arg-type]
    except (OSError, AttributeError, TypeError):
        numba = importlib.import_module("numba").__version__
    return sys.version, numba, llvmlite.__version__, numpy.__version__


def _file_name(key: str, light: bool) -> str:
    """A `light` entry is plain machine code, which can be found before Numba is imported."""
    settings = [os.environ.get(f"NUMBA_{name}") for name in _SETTINGS]
    if light and not is_compiling():
        cpu = likely_target()
    else:
        with compiling():
            import numba

            cpu = code_generator().magic_tuple()
        if not light:
            settings = [repr(getattr(numba.config, name, None)) for name in _SETTINGS]
    identity = key, source_version(), cpu, _versions(), settings
    return USERS * key.startswith(USERS) + _digest(repr(identity).encode())


def load(key: str, *, light: bool = False) -> Any:
    """The entry saved under `key` for this CPU and these versions, or None."""
    for folder in folders():
        with suppress(OSError):
            _require_trust(folder, folder.parent, base=folder.parents[1])
            with open(folder / _file_name(key, light), "rb") as file:
                is_trusted = _is_private(os.fstat(file.fileno()))
                checksum, _, payload = file.read().partition(b"\n")
            if is_trusted and checksum == _digest(payload).encode():
                outcomes[key] = folder
                return pickle.loads(payload)
    return None


def save(key: str, entry: object, *, light: bool = False) -> None:
    from numba.core.serialize import dumps

    payload, outcomes[key] = dumps(entry), "the source changed while this process ran"
    for folder in folders():
        draft = folder / f"{os.urandom(8).hex()}.tmp"
        try:
            _create(folder)
            with open(draft, "xb", opener=lambda path, flags: os.open(path, flags, 0o644)) as file:
                file.write(_digest(payload).encode() + b"\n" + payload)
            draft.replace(folder / _file_name(key, light))
            if key.startswith(USERS):
                _drop_oldest(folder)
            outcomes[key] = folder
            return
        except OSError as error:
            outcomes[key] = str(error)
            with suppress(OSError):
                draft.unlink()


def _drop_oldest(folder: Path) -> None:
    with suppress(OSError):
        entries = sorted(folder.glob(f"{USERS}*"), key=lambda path: path.stat().st_mtime_ns)
        for path in entries[:-_MOST_OF_USERS]:
            path.unlink()


def _create(folder: Path) -> None:
    """Make the folder, and drop those of this installation's earlier source."""
    parent, base = folder.parents[:2]
    if not folder.is_dir():
        base.mkdir(0o755, parents=True, exist_ok=True)
        _require_trust(base=base)
        parent.mkdir(0o755, exist_ok=True)
        if _is_private(status := parent.lstat(), 0) and stat.S_ISDIR(status.st_mode):
            # An earlier release may have left it open to the group.
            parent.chmod(stat.S_IMODE(status.st_mode) & ~0o022)
        _require_trust(parent, base=base)
        folder.mkdir(0o755, exist_ok=True)
        for sibling in parent.iterdir() if _is_as_imported() and not parent.is_symlink() else ():
            if sibling != folder:
                shutil.rmtree(sibling, ignore_errors=True)
    _require_trust(folder, parent, base=base)
