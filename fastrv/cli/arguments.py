"""Reads the command line. The flags of a distribution come from its class."""

from __future__ import annotations

import argparse
import inspect
import re
import secrets
from argparse import Namespace
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import Any, NoReturn

import numpy as np

from ..core.distribution import Distribution, methods_of
from ..designs.design import METHODS
from ..engines import LCG, Engine, Philox, Xoshiro
from ..generator import Generator
from ..generator.docstrings import parameter_section
from .console import tell
from .errors import UsageError, closest
from .expression import is_expression, parse
from .input import read_parameter
from .matrices import read_correlations
from .sheets import Hints
from .values import CORRELATIONS, FILE, LAWS, count, integer, number_reader, numbers

_ENGINES: dict[str, Callable[..., Engine]] = {
    "xoshiro": Xoshiro,
    "philox": Philox,
    **{preset.__name__: preset for preset in (LCG.minstd, LCG.drand48, LCG.mmix, LCG.randu)},
}


# A parameter that has no rule is a vector, but for these.
_AXES = {"cov": 2, "scale": 2, "shape": 2, "tol": 0}


def _typed_or_file(number: Callable[[str], float], text: str) -> object:
    """A file stays a name until the options that say how to read it are known."""
    return Path(text) if FILE.fullmatch(text) else numbers(number, text)


def parameters(law: type[Distribution]) -> dict[str, inspect.Parameter]:
    return {
        f"--{name.replace('_', '-')}": p for name, p in inspect.signature(law).parameters.items()
    }


class Parser(argparse.ArgumentParser):
    def __init__(self, command: str, description: str | None) -> None:
        super().__init__(f"fastrv {command}", description=description, allow_abbrev=False)

    def error(self, message: str) -> NoReturn:
        raise UsageError(message)

    def add_stream_options(self, engines: Iterable[str] = _ENGINES) -> None:
        self.add_argument(
            "--seed", type=count, help="by default a fresh one, printed to standard error"
        )
        self.set_defaults(chose_seed=False)
        self.add_argument("--start", type=count, default=0, help="the position of the first value")
        self.add_argument("--engine", default="xoshiro", help=", ".join(engines))

    def add_output_options(self, formats: Iterable[str]) -> None:
        self.add_argument(
            "-n", "--size", type=count, required=True, metavar="N", help="how many: 1e9, 1_000_000"
        )
        self.add_argument(
            "-o", "--output", default="-", metavar="FILE", help="by default standard output"
        )
        self.add_argument(
            "--format", help=f"{', '.join(formats)}; by default from the extension, or csv"
        )

    def add_threads_option(self) -> None:
        self.add_argument("--threads", type=count, help="the most threads to use")

    def add_csv_options(self) -> None:
        group = self.add_argument_group("for csv files that are ambiguous")
        group.add_argument(
            "--decimal", choices=(".", ","), metavar="MARK", help="the decimal mark: . or ,"
        )
        group.add_argument(
            "--header",
            action=argparse.BooleanOptionalAction,
            help="whether the first row holds names",
        )

    def add_design_options(self) -> None:
        self.add_argument("--design", help=f"fill the space evenly: {', '.join(METHODS)}")
        self.add_argument(
            "--total", type=count, metavar="N", help="the rows of the whole design, for a shard"
        )

    def add_parameters(self, law: type[Distribution]) -> None:
        group = self.add_argument_group("parameters")
        notes: dict[str, str] = {}
        for names, note in re.findall(
            r"^(\S.*?) : .*\n((?: +.*\n)+)", parameter_section(law), re.MULTILINE
        ):
            notes |= dict.fromkeys(
                names.split(", "), " ".join(note.replace("`", "").replace("%", "%%").split())
            )
        for flag, parameter in parameters(law).items():
            name, default = parameter.name, parameter.default
            options: dict[str, Any] = {"required": default is parameter.empty}
            if parameter.annotation == "bool":
                options["action"] = argparse.BooleanOptionalAction
            elif not parameter.annotation.startswith("str"):
                options["type"] = partial(_typed_or_file, number_reader(law, parameter))
                if parameter.annotation == "int":
                    options["type"] = integer
            note = notes[name]
            note += f" Methods: {', '.join(methods_of(law))}." if name == "method" else ""
            note += f" Default: {default}." if default not in (None, parameter.empty) else ""
            if "action" not in options:
                options["metavar"] = name.upper()
            group.add_argument(flag, dest=f"law_{name}", help=note, **options)

    def read(self, arguments: list[str]) -> Namespace:
        """Parse, accepting _ in flags and values such as -1e3 that argparse takes for flags."""
        tokens: list[str] = []
        for token in arguments:
            if (
                re.match(r"-(\d|\.\d|inf)", token)
                and tokens
                and re.fullmatch(r"-[-a-z]+", tokens[-1])
            ):
                tokens[-1] += f"={token}"
            elif token.startswith("--"):
                flag, equals, value = token.partition("=")
                tokens.append(closest("option", flag, self._option_string_actions) + equals + value)
            else:
                tokens.append(token)
        parse = self.parse_intermixed_args if self._get_positional_actions() else self.parse_args
        return parse(tokens)


def read_with_law(parser: Parser, arguments: list[str]) -> tuple[Namespace, Distribution]:
    """Parse ``DIST [--PARAM VALUE ...]`` or an expression, and the parser's own options."""
    parser.add_stream_options()
    parser.add_argument("--dtype", help="float64, float32, or an integer type for counts")
    parser.add_threads_option()
    parser.add_csv_options()
    if not arguments or arguments[0].startswith("-"):
        parser.prog += " DIST [--PARAM VALUE ...]"
        parser.epilog = (
            "`fastrv list` shows the distributions; DIST --help describes its parameters. "
            "DIST may also be an expression, such as 'Truncated(Gamma(shape=3), 1, inf)'."
        )
        if {"-h", "--help"} & set(arguments):
            parser.parse_args(["--help"])
        raise UsageError("name a distribution first; see `fastrv list`")
    if is_expression(arguments[0]):
        parser.prog += " EXPRESSION"
        return parser.read(arguments[1:]), parse(arguments[0])
    name = closest("distribution", arguments[0], LAWS)
    law = LAWS[name]
    parser.prog += f" {name}"
    parser.description = summary(law)
    parser.epilog = "Type vectors as 1,2,3 and matrices as '1,0;0,1', or name a file."
    parser.add_parameters(law)
    options = parser.read(arguments[1:])
    given = {
        key[4:]: _from_file(law, key[4:], value, options) if isinstance(value, Path) else value
        for key, value in vars(options).items()
        if key.startswith("law_") and value is not None
    }
    return options, law(**given)


def _from_file(law: type[Distribution], name: str, path: Path, options: Namespace) -> object:
    axes = law._rules[name].core_ndim if name in law._rules else _AXES.get(name, 1)
    try:
        if name in CORRELATIONS:
            return read_correlations(str(path))
        return read_parameter(str(path), axes, hints_of(options))
    except UsageError as error:
        raise UsageError(f"argument --{name.replace('_', '-')}: {error}") from None


def hints_of(options: Namespace) -> Hints:
    return Hints(options.decimal, options.header)


def summary(law: type) -> str:
    return (law.__doc__ or "").partition("\n")[0].replace("`", "")


def make_generator(options: Namespace, spawn_key: tuple[int, ...] = ()) -> Generator:
    """The generator that the options ask for. Call `announce_seed` once all of them are checked."""
    engine = _ENGINES[closest("engine", options.engine, _ENGINES)]
    if options.seed is None:
        # An odd seed below 2**30 suits every LCG.
        is_lcg = not isinstance(engine, type)
        options.seed = secrets.randbits(30) | 1 if is_lcg else secrets.randbits(63)
        options.chose_seed = True
    seed = np.random.SeedSequence(options.seed, spawn_key=spawn_key) if spawn_key else options.seed
    rng = Generator(engine(seed), threads=getattr(options, "threads", None))
    rng.seek(options.start)
    return rng


def announce_seed(options: Namespace) -> None:
    if options.chose_seed:
        tell(f"seed: {options.seed}")
