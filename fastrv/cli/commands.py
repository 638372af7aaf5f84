"""The subcommands. Each docstring is its line of help."""

from __future__ import annotations

import itertools
import math
import os
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from .. import diagnostics
from ..core.formula import FORMULAS
from ..core.layout import CHUNK
from ..core.words import raw_words
from ..engines.base import STREAM_LENGTH
from ..extras import require
from ..generator import Generator
from ..generator.small import LawEntry
from ..simd import cache
from ..simd.jit import JITTED
from ..simd.routine import ROUTINES
from . import console
from .arguments import (
    LAWS,
    Parser,
    UsageError,
    announce_seed,
    closest,
    count,
    load_npy,
    make_generator,
    parameters,
    read_with_law,
    summary,
)
from .output import FORMATS, destination, pick_format, write_all

# Long enough to repay starting threads.
_VALUES_PER_CHUNK = 2**22


def _progress(total: int, unit: str, wanted: bool = True) -> Any:
    """A bar that shows on a terminal, once a run has lasted a second."""
    from tqdm import tqdm

    return tqdm(
        total=total,
        unit=unit,
        unit_scale=total > 9999,
        delay=1,
        leave=False,
        disable=None if wanted else True,
    )


def _counted(chunks: Iterable[np.ndarray], bar: Any) -> Iterator[np.ndarray]:
    for chunk in chunks:
        yield chunk
        bar.update(len(chunk))


def sample(arguments: list[str]) -> None:
    """Draw from a distribution, to a file or standard output."""
    parser = Parser("sample", sample.__doc__)
    parser.add_argument(
        "-n", "--size", type=count, required=True, metavar="N", help="how many: 1e9, 1_000_000"
    )
    parser.add_argument(
        "-o", "--output", default="-", metavar="FILE", help="by default standard output"
    )
    parser.add_argument(
        "--format", help=f"{', '.join(FORMATS)}; by default from the extension, or csv"
    )
    options, dist = read_with_law(parser, arguments)
    name, rng = pick_format(options.output, options.format), make_generator(options)
    rows = max(1, _VALUES_PER_CHUNK // max(math.prod(dist.event_shape), 1))
    chunks = rng.chunks(dist, options.size, rows, dtype=options.dtype, copy=False)
    shape, dtype = (options.size, *dist.event_shape), np.dtype(options.dtype or dist.dtype)
    with destination(options.output, binary=name != "csv") as file:
        announce_seed(options)
        with _progress(options.size, " values", not file.isatty()) as bar:
            FORMATS[name](file, _counted(chunks, bar), shape, dtype)


def check(arguments: list[str]) -> int:
    """Test a fresh sample, or a .npy file, against a distribution. Exits with 1 if it fails."""
    parser = Parser("check", check.__doc__)
    source = parser.add_mutually_exclusive_group()
    source.add_argument(
        "-n", "--size", type=count, default=10**6, metavar="N", help="the size of a fresh sample"
    )
    source.add_argument("-i", "--input", metavar="FILE.npy", help="the sample to test")
    parser.add_argument(
        "--plot", metavar="FILE.png", help="also draw a histogram, Q-Q plot and scatter"
    )
    parser.add_argument("--alpha", type=float, default=1e-3, help="the level of the tests")
    options, dist = read_with_law(parser, arguments)
    diagnostics.reference_law(dist)
    if options.plot:
        figure = require("matplotlib.figure", "plot").Figure((13, 4), layout="constrained")
        kind = closest(
            "picture format",
            os.path.splitext(options.plot)[1][1:],
            figure.canvas.get_supported_filetypes(),
        )
    if options.input:
        values = load_npy(options.input)
    else:
        values = make_generator(options).sample(dist, options.size, dtype=options.dtype)
        announce_seed(options)
    report = diagnostics.check(values, dist, alpha=options.alpha)
    console.report(f"{dist!r}\n\n{report}")
    if options.plot:
        from .. import plot

        left, middle, right = figure.subplots(1, 3)
        plot.hist(values, dist, left)
        plot.qq(values, dist, middle)
        plot.scatter(values.reshape(-1), ax=right).set_title("Successive values")
        figure.suptitle(repr(dist))
        with suppress(BrokenPipeError), destination(options.plot, binary=True) as file:
            figure.savefig(file, format=kind)
    return 0 if report.passed else 1


def list_distributions(arguments: list[str]) -> None:
    """Show the distributions and their parameters."""
    Parser("list", list_distributions.__doc__).read(arguments)
    for name, law in LAWS.items():
        flags = []
        for flag, parameter in parameters(law).items():
            default = "|".join(law._methods) if flag == "--method" else parameter.default
            shown = "" if default is None or isinstance(default, bool) else f" {default}"
            flags.append(flag if default is parameter.empty else f"[{flag}{shown}]")
        print(" ".join([name, *flags]), f"    {summary(law)}", sep="\n")


def _slot_blocks(generators: list[Generator], options: Any) -> Iterator[list[np.ndarray]]:
    sources = list(itertools.product([rng.engine for rng in generators], range(options.slots)))
    length = max(512, CHUNK // len(sources))
    for start in range(options.start, STREAM_LENGTH, length):
        span = start, min(length, STREAM_LENGTH - start)
        yield [raw_words(*source, *span, sparse=options.sparse) for source in sources]


def _stream_blocks(generators: list[Generator], options: Any) -> Iterator[list[np.ndarray]]:
    for rng in generators:
        rng.seek(options.start)
    runs = [rng.streams(options.streams) for rng in generators]
    streams = [run.start(i) for run in runs for i in range(len(run))]
    length = max(512, CHUNK >> len(streams).bit_length())
    return ([stream._raw_words(length) for stream in streams] for _ in itertools.count())


def raw_bytes(arguments: list[str]) -> None:
    """Write an engine's raw words to standard output, for test batteries."""
    parser = Parser("bytes", raw_bytes.__doc__)
    parser.add_stream_options()
    parser.add_argument(
        "-n", "--size", type=count, default=math.inf, metavar="N", help="stop after N bytes"
    )
    parser.add_argument("--sparse", action="store_true", help="use the path of retries")
    parser.add_argument("--slots", type=count, default=1, help="interleave this many slots")
    parser.add_argument(
        "--spawn", type=count, default=0, help="interleave this many spawned generators"
    )
    parser.add_argument(
        "--streams", type=count, default=0, help="interleave this many streams of rng.streams"
    )
    parser.add_argument(
        "--bits", type=int, choices=(32, 64), default=64, help="top bits kept of each word"
    )
    options = parser.read(arguments)
    if not 1 <= options.slots * max(options.spawn, 1) * max(options.streams, 1) <= 4096:
        raise UsageError("--slots times --spawn times --streams must be from 1 to 4096")
    if options.streams and (options.sparse or options.slots > 1):
        raise UsageError("--streams goes with neither --sparse nor --slots")
    rng, left = make_generator(options), options.size
    blocks = (_stream_blocks if options.streams else _slot_blocks)(
        rng.spawn(options.spawn) or [rng], options
    )
    with destination("-", binary=True) as file:
        announce_seed(options)
        for columns in blocks:
            words = np.stack(columns, axis=1)
            kept = (words >> np.uint64(64 - options.bits)).astype(f"<u{options.bits // 8}")
            data = kept.reshape(-1).view(np.uint8)[: min(left, kept.nbytes)]
            write_all(file, data.data)
            if (left := left - len(data)) == 0:
                return


def warmup(arguments: list[str]) -> None:
    """Compile every kernel into the disk cache, as for a container image."""
    Parser("warmup", warmup.__doc__).read(arguments)
    work: list[Any] = [
        *JITTED,
        *ROUTINES,
        *(routine for formula in FORMULAS for routine in formula.routines()),
        *(e.builders.routine(key) for e in LawEntry.all.values() for key in e.builders.usual()),
    ]
    with _progress(len(work), " kernels") as bar:
        for item in work:
            item.load()
            bar.update()
    if not (folder := next((folder for folder in cache.folders() if folder.is_dir()), None)):
        raise OSError("no cache folder is writable: set NUMBA_CACHE_DIR to one that is")
    print(f"{len(work)} kernels are ready in {folder}")
