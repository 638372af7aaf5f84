"""The tile loop and the retry loop, compiled once for all formulas and engines."""

import numpy as np

from ..engines.base import MARGIN, ROW_STRIDE, TILE
from ..simd.jit import helper, jit
from ..simd.native import (
    address_of,
    call,
    copy_bytes,
    read32,
    read64,
    trailing_zeros,
    write32,
    write64,
)
from ..simd.routine import MAX_LANES

# Every formula accepts at least one attempt in five, so only a degenerate engine gets this far.
MAX_ATTEMPTS = 1000
# A program is the kernel's address, three facts about it, then the scalar parameters.
PROGRAM_HEAD = 4
_ROW_BYTES = 8 * ROW_STRIDE


@helper
def _pad(row: int, count: int) -> None:
    """Repeat the last parameter to the end of its vector, so that spare lanes hold valid input."""
    last = read64(row + 8 * (count - 1))
    for i in range(count, count + MAX_LANES):
        write64(row + 8 * i, last)


@helper
def _collect(failures: int, count: int, first: int, target: int) -> int:
    """List the set bits among `count`, numbered from `first`; return how many there are."""
    found = 0
    for base in range(0, count, 64):
        bits = read64(failures + base // 8)
        if count - base < 64:
            bits &= (1 << (count - base)) - 1
        while bits:
            write64(target + 8 * found, first + base + trailing_zeros(bits))
            found += 1
            bits &= bits - 1
    return found


@helper
def _pick(source: int, indices: np.ndarray, count: int, target: int) -> None:
    """``target[:count] = source[indices[:count]]``, for rows of words."""
    for i in range(count):
        write64(target + 8 * i, read64(source + 8 * indices[i]))


@helper
def _scatter(source: int, indices: np.ndarray, count: int, width: int, target: int) -> None:
    """``target[indices[:count]] = source[:count]``, for items of 4, 8 or 16 bytes."""
    if width == 4:
        for i in range(count):
            write32(target + 4 * indices[i], read32(source + 4 * i))
    else:
        for byte in range(0, width, 8):
            for i in range(count):
                write64(target + width * indices[i] + byte, read64(source + width * i + byte))


@jit("int64[::1], const(int64[::1]), int64, int64, int64[:, ::1], int64[:, ::1], uint8[::1]")
def run(
    engine: np.ndarray,
    program: np.ndarray,
    slot: int,
    start: int,
    sites: np.ndarray,
    columns: np.ndarray,
    out: np.ndarray,
) -> bool:
    """Fill `out`; return False if some element never accepted.

    `sites` is empty for the dense path. `columns` holds a row for each array parameter, with
    `MAX_LANES` spare cells at its end.
    """
    dense, sparse, key = engine[0], engine[1], address_of(engine) + 16
    kernel, rows, width, defers = program[0], program[1], program[2], program[3]
    scalars = address_of(program) + 8 * PROGRAM_HEAD
    count, listed = out.size // width, sites.shape[1] > 0
    even_rows = rows + (rows & 1)
    parameter_count, column_length = columns.shape

    work = np.empty((9 + 2 * even_rows + parameter_count) * ROW_STRIDE, np.int64)
    pending, lanes = work[:ROW_STRIDE], work[ROW_STRIDE : 2 * ROW_STRIDE]
    positions = (address_of(work) + 2 * _ROW_BYTES + 63) & -64
    salts, failures = positions + _ROW_BYTES, positions + 2 * _ROW_BYTES
    retry_failures, results = failures + TILE // 8, positions + 3 * _ROW_BYTES
    words = positions + 5 * _ROW_BYTES + 8 * MARGIN
    retry_words = words + even_rows * _ROW_BYTES
    gathered = retry_words + even_rows * _ROW_BYTES
    first_column, first_site = address_of(columns), address_of(sites)
    for j in range(parameter_count):
        _pad(first_column + 8 * j * column_length, count)

    done = waiting = 0
    while True:
        # The tile loop: first attempts.
        n = min(count - done, TILE if listed else TILE - ((start + done) & (TILE - 1)))
        tile, failed = address_of(out) + done * width, 0
        if n and listed:
            copy_bytes(positions, first_site + 8 * done, 8 * n)
            copy_bytes(salts, first_site + 8 * (count + done), 8 * n)
            call(sparse, key, slot, rows, positions, salts, n, words)
        elif n:
            for row in range(rows):
                soon = tile + 8 * n * row if 8 * row < width else words
                call(dense, key, slot + row, start + done, n, words + row * _ROW_BYTES, soon)
        if n:
            # A kernel writes whole vectors. What it writes past this tile, the next one replaces.
            fits = done + ((n + MAX_LANES - 1) & -MAX_LANES) <= count
            parameters, target = first_column + 8 * done, tile if fits else results
            # Spare lanes may add to the count of failures.
            failed = min(
                n, call(kernel, words, scalars, parameters, column_length, target, n, failures, 0)
            )
            if not fits:
                copy_bytes(tile, results, n * width)

        # The retry loop. Failures wait until they fill a tile, so that its vectors are full.
        # Attempt 0 comes round again if the kernel put off its costly test.
        attempt = 0 if defers else 1
        flush = n == 0 or waiting + failed > TILE
        while flush and waiting:
            if attempt == MAX_ATTEMPTS:
                return False
            for j in range(parameter_count):
                _pick(
                    first_column + 8 * j * column_length,
                    pending,
                    waiting,
                    gathered + j * _ROW_BYTES,
                )
                _pad(gathered + j * _ROW_BYTES, waiting)
            if attempt:
                if listed:
                    _pick(first_site, pending, waiting, positions)
                    _pick(first_site + 8 * count, pending, waiting, salts)
                else:
                    for i in range(waiting):
                        write64(positions + 8 * i, start + pending[i])
                        write64(salts + 8 * i, 0)
                later = slot + attempt * even_rows
                call(sparse, key, later, rows, positions, salts, waiting, retry_words)
            call(
                kernel,
                retry_words,
                scalars,
                gathered,
                ROW_STRIDE,
                results,
                waiting,
                retry_failures,
                1,
            )
            _scatter(results, pending, waiting, width, address_of(out))
            waiting = _collect(retry_failures, waiting, 0, address_of(lanes))
            _pick(address_of(pending), lanes, waiting, address_of(pending))
            attempt += 1
        if n == 0:
            return True

        if failed:
            failed = _collect(failures, n, done, address_of(pending) + 8 * waiting)
            for row in range(rows if defers else 0):
                held = retry_words + row * _ROW_BYTES + 8 * waiting
                _pick(words + row * _ROW_BYTES - 8 * done, pending[waiting:], failed, held)
            waiting += failed
        done += n
