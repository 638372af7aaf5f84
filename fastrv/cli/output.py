"""Writes a stream of chunks in each format, to a file that appears whole or not at all."""

from __future__ import annotations

import os
import re
import shutil
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import BinaryIO, NamedTuple

import numpy as np

from ..host.extras import require
from ..runtime.layout import CHUNK, pieces
from .console import is_closed_pipe, is_terminal
from .errors import UsageError, closest

# Long enough to repay starting threads.
_VALUES_PER_CHUNK = 2**22
# Parquet keeps a note on each column of each row group until the end, so wide groups are long.
_ROWS_PER_GROUP, _VALUES_PER_GROUP, _BYTES_PER_NOTE = 2**12, 2**25, 1600
_WIDEST_WITH_STATISTICS = 1000
_FORMS, _NEEDS_QUOTES = {"f": "%r", "U": "%s"}, re.compile(r'^$|^ | $|[",]')


class Field(NamedTuple):
    """The values of one sampler. `shape` begins with the rows. A vector has several names."""

    names: list[str]
    shape: tuple[int, ...]
    dtype: np.dtype


# Each chunk has an array for each field.
Chunks = Iterable[Sequence[np.ndarray]]
Writer = Callable[[BinaryIO, Chunks, Sequence[Field]], None]


def rows_per_chunk(fields: Sequence[Field], format_name: str) -> int:
    width = max(1, sum(len(field.names) for field in fields))
    rows = max(1, _VALUES_PER_CHUNK // width)
    if format_name == "parquet":
        rows = max(rows, min(_ROWS_PER_GROUP, _VALUES_PER_GROUP // width))
        if (notes := -(-fields[0].shape[0] // rows) * width * _BYTES_PER_NOTE) > 2**30:
            warnings.warn(
                f"the index of this parquet file will take about {notes / 1e9:.2g} GB of memory: "
                "write shards with --start, or another format",
                stacklevel=1,
            )
    return rows


def _raw(file: BinaryIO, chunks: Chunks, fields: Sequence[Field]) -> None:
    for (chunk,) in chunks:
        write_all(file, chunk.reshape(-1).view(np.uint8).data)


def write_all(file: BinaryIO, data: bytes | memoryview) -> None:
    """An unbuffered standard output may take only part of a write."""
    rest = memoryview(data)
    while rest:
        rest = rest[file.write(rest) :]


def _npy(file: BinaryIO, chunks: Chunks, fields: Sequence[Field]) -> None:
    _, shape, dtype = fields[0]
    header = {"descr": np.lib.format.dtype_to_descr(dtype), "fortran_order": False, "shape": shape}
    np.lib.format.write_array_header_1_0(file, header)
    _raw(file, chunks, fields)


def _quoted(texts: np.ndarray) -> np.ndarray:
    distinct, places = np.unique(texts, return_inverse=True)
    cells = [
        '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text
        for text in distinct.tolist()
    ]
    return np.array(cells, object)[places]


def _csv(file: BinaryIO, chunks: Chunks, fields: Sequence[Field]) -> None:
    write_all(file, f"{','.join(name for field in fields for name in field.names)}\n".encode())
    # repr is the shortest text that reads back as the same float64, and so the same float32.
    forms = [_FORMS.get(field.dtype.kind, "%d") for field in fields for _ in field.names]
    line = ",".join(forms) + "\n"
    for arrays in chunks:
        for low, high in pieces(len(arrays[0]), max(1, CHUNK // len(forms))):
            # Objects keep each column's own type.
            parts = [_quoted(x[low:high]) if x.dtype.kind == "U" else x[low:high] for x in arrays]
            parts = [x.reshape(high - low, -1) for x in parts]
            parts = [x.astype(object) for x in parts] if len(parts) > 1 else parts
            cells = np.column_stack(parts).ravel().tolist()
            write_all(file, (line * (high - low) % tuple(cells)).encode())


def _parquet(file: BinaryIO, chunks: Chunks, fields: Sequence[Field]) -> None:
    arrow, parquet = require("pyarrow", "parquet"), require("pyarrow.parquet", "parquet")
    columns = [(name, field.dtype) for field in fields for name in field.names]
    schema = arrow.schema([(name, arrow.from_numpy_dtype(dtype)) for name, dtype in columns])
    with parquet.ParquetWriter(
        file,
        schema,
        use_dictionary=[name for name, dtype in columns if dtype.kind != "f"] or False,
        write_statistics=len(columns) <= _WIDEST_WITH_STATISTICS,
    ) as writer:
        for arrays in chunks:
            parts = (
                x.reshape(len(x), len(field.names)).T
                for x, field in zip(arrays, fields, strict=True)
            )
            writer.write_table(arrow.table([x for part in parts for x in part], schema=schema))


FORMATS: dict[str, Writer] = {"npy": _npy, "raw": _raw, "csv": _csv, "parquet": _parquet}
_WINDOWS_DEVICE = re.compile(r"\\\\(\.\\(?!\w:\\)|[^\\]+\\pipe\\)", re.IGNORECASE)
_OTHER_EXTENSIONS = {"bin": "raw", "pq": "parquet"}


def _descriptor(path: str) -> tuple[bool, int] | None:
    """For a name such as /dev/stdout: whether the open file is this process's, and its number."""
    for _ in range(40 if os.name == "posix" else 0):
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


def _is_windows_device(path: str) -> bool:
    """NUL, CON or a named pipe, by its name alone: to look at a pipe is to connect to it."""
    return sys.platform == "win32" and bool(_WINDOWS_DEVICE.match(os.path.abspath(path)))


def _is_special(path: str) -> bool:
    """A device, a pipe or a file already open, which must be written to and never replaced."""
    if _is_windows_device(path):
        return True
    return bool(_descriptor(path)) or (os.path.exists(path) and not os.path.isfile(path))


def pick_format(path: str, name: str | None, formats: Sequence[str] = (*FORMATS,)) -> str:
    if name is None:
        extension = os.path.splitext(path)[1][1:].lower()
        name = _OTHER_EXTENSIONS.get(extension, extension)
        if name not in FORMATS:
            if path != "-" and not _is_special(path):
                raise UsageError(
                    f"cannot tell the format of {path}: give --format, or end it in "
                    f".{', .'.join(formats)}"
                )
            name = "csv"
    name = closest("format", name, formats)
    if name == "parquet":
        require("pyarrow.parquet", "parquet")
    return name


@contextmanager
def destination(path: str, *, binary: bool) -> Iterator[BinaryIO]:
    """Open `path`, or standard output for "-"."""
    try:
        with _open(path) as file:
            if binary and is_terminal(file):
                raise UsageError(
                    "refusing to write binary data to a terminal: give -o FILE or a pipe"
                )
            yield file
    except BrokenPipeError:
        raise
    except OSError as error:
        if path == "-" and is_closed_pipe(error, sys.stdout):
            raise BrokenPipeError from None
        place = "standard output" if path == "-" else path
        raise OSError(f"cannot write {place}: {error.strerror or error}") from None


def _take_after(target: str, draft: str) -> None:
    """Give the draft the owner, group, mode and access list of the file, as far as we may."""
    status = os.stat(target)
    for owner in (-1, status.st_uid) if hasattr(os, "chown") else ():
        with suppress(OSError):
            os.chown(draft, owner, status.st_gid)
    with suppress(OSError):
        shutil.copystat(target, draft)
        os.utime(draft)
    shutil.copymode(target, draft)


@contextmanager
def _open(path: str) -> Iterator[BinaryIO]:
    if path == "-":
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
        return
    if _is_windows_device(path):
        with open(path, "wb") as device:
            yield device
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
    target = os.path.realpath(path) if os.path.islink(path) else path
    if os.path.exists(target) and not os.access(target, os.W_OK):
        raise PermissionError("the file is read-only")
    draft = os.path.join(os.path.dirname(target), f".fastrv-{os.urandom(6).hex()}.tmp")
    try:
        with open(draft, "xb") as file:
            with suppress(FileNotFoundError):
                _take_after(target, draft)
            yield file
            file.flush()
            os.fsync(file.fileno())
        try:
            os.replace(draft, target)
        except PermissionError:
            if sys.platform != "win32":
                raise
            raise PermissionError("it may be open in a program, as a memory map too") from None
    finally:
        with suppress(OSError):
            os.unlink(draft)
