"""The subcommands. Each docstring is its line of help."""

from __future__ import annotations

import itertools
import math
import os
from argparse import Namespace
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING

import numpy as np

from .. import diagnostics
from ..compiler import cache
from ..compiler.jit import JITTED, Deferred
from ..compiler.routine import ROUTINES, Routine
from ..core.distribution import Distribution, methods_of
from ..core.formula import FORMULAS
from ..core.functions.evaluator import applying
from ..designs.design import METHODS
from ..diagnostics.raw_words import raw_words
from ..engines.base import STREAM_LENGTH
from ..generator import Generator
from ..host.extras import require
from ..native import LawEntry
from ..runtime.layout import CHUNK
from . import console
from .arguments import (
    Parser,
    announce_seed,
    hints_of,
    make_generator,
    parameters,
    read_with_law,
    summary,
)
from .columns import COLUMN_ENGINES, joined_columns, named_samplers, names_of, spawn_key_of
from .console import is_terminal
from .errors import UsageError, closest
from .input import read_sample
from .output import FORMATS, Chunks, Field, destination, pick_format, rows_per_chunk, write_all
from .values import LAWS, count

if TYPE_CHECKING:
    from tqdm import tqdm

_TABLE_FORMATS = "csv", "parquet"


def _progress(total: int, unit: str, wanted: bool = True) -> tqdm:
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


def _counted(chunks: Iterable[Sequence[np.ndarray]], bar: tqdm) -> Iterator[Sequence[np.ndarray]]:
    for arrays in chunks:
        yield arrays
        bar.update(len(arrays[0]))


def _write(
    options: Namespace,
    name: str,
    columns: Sequence[tuple[Distribution, list[str]]],
    draw: Callable[[int], Chunks],
    dtype: str | None = None,
) -> None:
    """Stream the laws side by side, each under its names. `draw` takes the rows of a chunk."""
    fields = [
        Field(names, (options.size, *dist.event_shape), np.dtype(dtype or dist.dtype))
        for dist, names in columns
    ]
    chunks = draw(rows_per_chunk(fields, name))
    with destination(options.output, binary=name != "csv") as file:
        announce_seed(options)
        with _progress(options.size, " rows", not is_terminal(file)) as bar:
            FORMATS[name](file, _counted(chunks, bar), fields)


def _design_rows(options: Namespace, rng: Generator, dist: Distribution) -> Distribution:
    """The sampler whose positions are the rows of the design that the options ask for."""
    method, end = closest("design", options.design, METHODS), options.start + options.size
    is_loose_shard = options.start and options.total is None
    if method == "lhs" and is_loose_shard:
        raise UsageError("a Latin hypercube depends on its size: give every shard the same --total")
    if options.total is not None and options.total < end:
        raise UsageError(f"--total must be at least --start plus -n, which is {end}")
    rng.seek(0)
    is_rounded = is_loose_shard and method == "sobol"  # or it would warn of its size
    total = 1 << (end - 1).bit_length() if is_rounded else options.total or end
    rows = rng.design(dist, total, method)._rows
    rng.seek(options.start)
    return rows


def _chunks(
    options: Namespace, dist: Distribution, rows: int, spawn_key: tuple[int, ...] = ()
) -> Iterator[np.ndarray]:
    rng = make_generator(options, spawn_key)
    if options.design is not None:
        dist = _design_rows(options, rng, dist)
    elif options.total is not None:
        raise UsageError("--total goes with --design")
    return rng.chunks(dist, options.size, rows, dtype=options.dtype, copy=False)


def sample(arguments: list[str]) -> None:
    """Draw from a distribution, to a file or standard output."""
    parser = Parser("sample", sample.__doc__)
    parser.add_output_options(FORMATS)
    parser.add_design_options()
    options, dist = read_with_law(parser, arguments)
    name, columns = (
        pick_format(options.output, options.format),
        [(dist, names_of(dist, "value", "x"))],
    )
    _write(options, name, columns, lambda rows: zip(_chunks(options, dist, rows)), options.dtype)


def table(arguments: list[str]) -> None:
    """Draw named columns, independent or under a copula, to a file or standard output."""
    parser = Parser("table", table.__doc__)
    parser.add_argument(
        "columns", nargs="+", metavar="NAME=EXPRESSION", help="such as visits='Poisson(3)'"
    )
    parser.add_output_options(_TABLE_FORMATS)
    parser.add_argument(
        "--copula",
        metavar="EXPRESSION",
        help="such as 'ClaytonCopula(2, 3)' or 'GaussianCopula.from_spearman(ranks.csv)'",
    )
    parser.add_design_options()
    parser.add_stream_options(COLUMN_ENGINES)
    parser.add_threads_option()
    parser.set_defaults(dtype=None)
    options = parser.read(arguments)
    closest("engine for a table", options.engine, COLUMN_ENGINES)
    name = pick_format(options.output, options.format, _TABLE_FORMATS)
    samplers = named_samplers(options.columns)

    def draw(rows: int) -> Chunks:
        if options.copula is None and options.design is None:
            each = [_chunks(options, dist, rows, spawn_key_of(key)) for key, dist, _ in samplers]
            return zip(*each, strict=True)
        joint, cut = joined_columns([x[:2] for x in samplers], options.copula)
        return map(cut, _chunks(options, joint, rows))

    _write(options, name, [x[1:] for x in samplers], draw)


def check(arguments: list[str]) -> int:
    """Test a fresh sample, or a file, against a distribution. Exits with 1 if it fails."""
    parser = Parser("check", check.__doc__)
    source = parser.add_mutually_exclusive_group()
    source.add_argument(
        "-n", "--size", type=count, default=10**6, metavar="N", help="the size of a fresh sample"
    )
    source.add_argument(
        "-i", "--input", metavar="FILE", help="npy, csv or parquet; - is standard input"
    )
    parser.add_argument("--column", help="the name of the column to test, or its number from 1")
    parser.add_argument(
        "--plot", metavar="FILE.png", help="also draw a histogram, Q-Q plot and scatter"
    )
    parser.add_argument("--alpha", type=float, default=1e-3, help="the level of the tests")
    options, dist = read_with_law(parser, arguments)
    diagnostics.reference_law(dist)
    if options.plot:
        figure = require("matplotlib.figure", "plot").Figure((13, 4), layout="constrained")
        extension = os.path.splitext(options.plot)[1][1:]
        kind = closest("picture format", extension, figure.canvas.get_supported_filetypes())
    if options.input:
        values = read_sample(options.input, options.column, hints_of(options), options.dtype)
    elif options.column:
        raise UsageError("--column goes with --input")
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
            default = "|".join(methods_of(law)) if flag == "--method" else parameter.default
            shown = "" if default is None or isinstance(default, bool) else f" {default}"
            flags.append(flag if default is parameter.empty else f"[{flag}{shown}]")
        print(" ".join([name, *flags]), f"    {summary(law)}", sep="\n")


def _slot_blocks(generators: list[Generator], options: Namespace) -> Iterator[list[np.ndarray]]:
    sources = list(itertools.product([rng.engine for rng in generators], range(options.slots)))
    length = max(512, CHUNK // len(sources))
    for start in range(options.start, STREAM_LENGTH, length):
        span = start, min(length, STREAM_LENGTH - start)
        yield [raw_words(*source, *span, sparse=options.sparse) for source in sources]


def _stream_blocks(generators: list[Generator], options: Namespace) -> Iterator[list[np.ndarray]]:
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
    generators = rng.spawn(options.spawn) or [rng]
    blocks = (_stream_blocks if options.streams else _slot_blocks)(generators, options)
    with destination("-", binary=True) as file:
        announce_seed(options)
        for columns in blocks:
            words = np.stack(columns, axis=1)
            kept = (words >> np.uint64(64 - options.bits)).astype(f"<u{options.bits // 8}")
            data = kept.reshape(-1).view(np.uint8)[: min(left, kept.nbytes)]
            write_all(file, data.data)
            if (left := left - len(data)) == 0:
                return


def _kernels() -> list[Deferred | Routine]:
    return [
        *JITTED,
        *ROUTINES,
        *(
            routine
            for formula in [*FORMULAS, *map(applying, range(4))]
            for routine in formula.routines()
        ),
        *(e.builders.routine(key) for e in LawEntry.all.values() for key in e.builders.usual()),
    ]


def warmup(arguments: list[str]) -> None:
    """Compile every kernel into the disk cache, as for a container image."""
    Parser("warmup", warmup.__doc__).read(arguments)
    work = _kernels()
    with _progress(len(work), " kernels") as bar:
        for item in work:
            item.load()
            bar.update()
    outcomes = list(cache.outcomes.values())
    if reasons := [outcome for outcome in outcomes if isinstance(outcome, str)]:
        raise OSError(
            f"{len(reasons)} kernels were not saved ({reasons[0]}): set NUMBA_CACHE_DIR to a "
            "writable folder of your own"
        )
    print(f"{len(work)} kernels are ready in {' and '.join(map(str, dict.fromkeys(outcomes)))}")
