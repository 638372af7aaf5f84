"""The tile loop and the retry loop, compiled once for all formulas and engines."""

import numpy as np

from ..engines.base import MARGIN, ROW_STRIDE, TILE
from ..simd.jit import helper, jit
from ..simd.native import address_of, call, read32, read64, trailing_zeros, write32, write64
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
def _collect(failures: int, count: int, pending: np.ndarray, first_pass: bool) -> int:
    """Keep the entries of `pending` whose bits are set, and return how many there are."""
    kept = 0
    for base in range(0, count, 64):
        bits = read64(failures + base // 8)
        if count - base < 64:
            bits &= (1 << (count - base)) - 1
        while bits:
            lane = base + trailing_zeros(bits)
            pending[kept] = lane if first_pass else pending[lane]
            kept += 1
            bits &= bits - 1
    return kept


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

    work = np.empty((7 + even_rows + parameter_count) * ROW_STRIDE, np.int64)
    pending = work[:ROW_STRIDE]
    positions = (address_of(work) + _ROW_BYTES + 63) & -64
    salts, failures = positions + _ROW_BYTES, positions + 2 * _ROW_BYTES
    results = positions + 3 * _ROW_BYTES
    words = positions + 5 * _ROW_BYTES + 8 * MARGIN
    gathered = words + even_rows * _ROW_BYTES - 8 * MARGIN
    for j in range(parameter_count):
        _pad(address_of(columns) + 8 * j * column_length, count)

    done = 0
    while done < count:
        tile = address_of(out) + done * width
        if listed:
            n = min(count - done, TILE)
            for i in range(n):
                write64(positions + 8 * i, sites[0, done + i])
                write64(salts + 8 * i, sites[1, done + i])
            call(sparse, key, slot, rows, positions, salts, n, words)
        else:
            n = min(count - done, TILE - ((start + done) & (TILE - 1)))
            for row in range(rows):
                soon = tile + 8 * n * row if 8 * row < width else words
                call(dense, key, slot + row, start + done, n, words + row * _ROW_BYTES, soon)

        # A kernel writes whole vectors. What it writes past this tile, the next one replaces.
        fits = done + ((n + MAX_LANES - 1) & -MAX_LANES) <= count
        parameters, target = address_of(columns) + 8 * done, tile if fits else results
        failed = call(kernel, words, scalars, parameters, column_length, target, n, failures, 0)
        if not fits:
            for i in range(n * width // 4):
                write32(tile + 4 * i, read32(results + 4 * i))

        n = _collect(failures, n, pending, True) if failed else 0
        # Attempt 0 comes round again if the kernel put off its costly test.
        attempt = 0 if defers else 1
        while n:
            if attempt == MAX_ATTEMPTS:
                return False
            for j in range(parameter_count):
                for i in range(n):
                    write64(gathered + j * _ROW_BYTES + 8 * i, columns[j, done + pending[i]])
                _pad(gathered + j * _ROW_BYTES, n)
            if attempt == 0:
                for row in range(words, words + rows * _ROW_BYTES, _ROW_BYTES):
                    for i in range(n):
                        write64(row + 8 * i, read64(row + 8 * pending[i]))
            else:
                for i in range(n):
                    element = done + pending[i]
                    write64(positions + 8 * i, sites[0, element] if listed else start + element)
                    write64(salts + 8 * i, sites[1, element] if listed else 0)
                call(sparse, key, slot + attempt * even_rows, rows, positions, salts, n, words)
            call(kernel, words, scalars, gathered, ROW_STRIDE, results, n, failures, 1)
            if width == 8:
                for i in range(n):
                    write64(tile + 8 * pending[i], read64(results + 8 * i))
            else:
                for i in range(n):
                    for byte in range(0, width, 4):
                        write32(
                            tile + width * pending[i] + byte, read32(results + width * i + byte)
                        )
            n = _collect(failures, n, pending, False)
            attempt += 1
        done += min(count - done, TILE if listed else TILE - ((start + done) & (TILE - 1)))
    return True
