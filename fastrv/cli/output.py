"""Writes a stream of chunks in each format, to a file that appears whole or not at all."""

from __future__ import annotations

import os
import re
import shutil
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, BinaryIO

import numpy as np

from ..core.layout import CHUNK, pieces
from ..extras import require
from .arguments import UsageError, closest

Writer = Callable[[BinaryIO, Iterable[np.ndarray], tuple[int, ...], np.dtype], None]


def _raw(
    file: BinaryIO, chunks: Iterable[np.ndarray], shape: tuple[int, ...], dtype: np.dtype
) -> None:
    for chunk in chunks:
        write_all(file, chunk.reshape(-1).view(np.uint8).data)


def write_all(file: BinaryIO, data: Any) -> None:
    """An unbuffered standard output may take only part of a write."""
    rest = memoryview(data)
    while rest:
        rest = rest[file.write(rest) :]


def _npy(
    file: BinaryIO, chunks: Iterable[np.ndarray], shape: tuple[int, ...], dtype: np.dtype
) -> None:
    header = {"descr": np.lib.format.dtype_to_descr(dtype), "fortran_order": False, "shape": shape}
    np.lib.format.write_array_header_1_0(file, header)
    _raw(file, chunks, shape, dtype)


def _column_names(shape: tuple[int, ...]) -> list[str]:
    return [f"x{j}" for j in range(shape[1])] if len(shape) > 1 else ["value"]


def _csv(
    file: BinaryIO, chunks: Iterable[np.ndarray], shape: tuple[int, ...], dtype: np.dtype
) -> None:
    names = _column_names(shape)
    write_all(file, f"{','.join(names)}\n".encode())
    # repr is the shortest text that reads back as the same float64, and so the same float32.
    line = ",".join(["%d" if dtype.kind in "biu" else "%r"] * len(names)) + "\n"
    for chunk in chunks:
        for low, high in pieces(len(chunk), max(1, CHUNK // len(names))):
            write_all(
                file, (line * (high - low) % tuple(chunk[low:high].ravel().tolist())).encode()
            )


def _parquet(
    file: BinaryIO, chunks: Iterable[np.ndarray], shape: tuple[int, ...], dtype: np.dtype
) -> None:
    arrow, parquet = require("pyarrow", "parquet"), require("pyarrow.parquet", "parquet")
    schema = arrow.schema([(name, arrow.from_numpy_dtype(dtype)) for name in _column_names(shape)])
    with parquet.ParquetWriter(file, schema, use_dictionary=dtype.kind != "f") as writer:
        for chunk in chunks:
            writer.write_table(
                arrow.table(list(chunk.reshape(len(chunk), len(schema)).T), schema=schema)
            )


FORMATS: dict[str, Writer] = {"npy": _npy, "raw": _raw, "csv": _csv, "parquet": _parquet}
_OTHER_EXTENSIONS = {"bin": "raw", "pq": "parquet"}


def _descriptor(path: str) -> tuple[bool, int] | None:
    """For a name such as /dev/stdout: whether the open file is this process's, and its number."""
    for _ in range(40):
        folder, name = os.path.split(os.path.abspath(path))
        folder = os.path.realpath(folder)
        if name.isdecimal() and (
            owner := re.fullmatch(r"/dev/fd|/proc/(\d+)(/task/\d+)?/fd", folder)
        ):
            return owner[1] in (None, str(os.getpid())), int(name)
        if not os.path.islink(path):
            break
        path = os.path.join(folder, os.readlink(path))
    return None


def _is_special(path: str) -> bool:
    """A device, a pipe or a file already open, which must be written to and never replaced."""
    return bool(_descriptor(path)) or (os.path.exists(path) and not os.path.isfile(path))


def pick_format(path: str, name: str | None) -> str:
    if name is None:
        extension = os.path.splitext(path)[1][1:].lower()
        name = _OTHER_EXTENSIONS.get(extension, extension)
        if name not in FORMATS:
            if path != "-" and not _is_special(path):
                raise UsageError(
                    f"cannot tell the format of {path}: give --format, or end it in "
                    f".{', .'.join(FORMATS)}"
                )
            name = "csv"
    name = closest("format", name, FORMATS)
    if name == "parquet":
        require("pyarrow.parquet", "parquet")
    return name


@contextmanager
def destination(path: str, *, binary: bool) -> Iterator[BinaryIO]:
    """Open `path`, or standard output for "-"."""
    try:
        with _open(path) as file:
            if binary and file.isatty():
                raise UsageError(
                    "refusing to write binary data to a terminal: give -o FILE or a pipe"
                )
            yield file
    except BrokenPipeError:
        raise
    except OSError as error:
        place = "standard output" if path == "-" else path
        raise OSError(f"cannot write {place}: {error.strerror or error}") from None


@contextmanager
def _open(path: str) -> Iterator[BinaryIO]:
    if path == "-":
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
        return
    if _is_special(path):
        # The descriptor itself knows whether the shell opened it to append.
        is_own, number = _descriptor(path) or (False, 0)
        with (
            open(os.dup(number), "wb")
            if is_own
            else open(path, "ab" if os.path.isfile(path) else "wb") as device
        ):
            yield device
        return
    target = os.path.realpath(path)
    if os.path.exists(target) and not os.access(target, os.W_OK):
        raise PermissionError("the file is read-only")
    draft = os.path.join(os.path.dirname(target), f".fastrv-{os.urandom(6).hex()}.tmp")
    try:
        with open(draft, "xb") as file:
            with suppress(FileNotFoundError):
                shutil.copymode(target, draft)
            yield file
            file.flush()
            os.fsync(file.fileno())
        os.replace(draft, target)
    finally:
        with suppress(OSError):
            os.unlink(draft)
