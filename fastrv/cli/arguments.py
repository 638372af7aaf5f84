"""Reads the command line. The flags of a distribution come from its class."""

from __future__ import annotations

import argparse
import difflib
import inspect
import re
import secrets
from collections.abc import Callable, Iterable
from decimal import Decimal, InvalidOperation
from functools import partial
from typing import Any, NoReturn

import numpy as np

from .. import distributions
from ..core.distribution import Distribution
from ..engines import LCG, Engine, Philox, Xoshiro
from ..generator import Generator
from ..generator.documentation import parameter_section
from ..methods.discrete import Discrete
from .console import tell

LAWS: dict[str, type[Distribution]] = {
    re.sub(r"(?<=.)(?=[A-Z])", "-", law.__name__).lower(): law
    for law in sorted(
        [*(getattr(distributions, name) for name in distributions.__all__), Discrete],
        key=lambda law: law.__name__,
    )
}
_ENGINES: dict[str, Callable[[int], Engine]] = {
    "xoshiro": Xoshiro,
    "philox": Philox,
    **{preset.__name__: preset for preset in (LCG.minstd, LCG.drand48, LCG.mmix, LCG.randu)},
}


class UsageError(ValueError):
    """A mistake on the command line."""


def closest(kind: str, name: str, choices: Iterable[str]) -> str:
    """The choice that `name` spells, with - or _ in any case; or an error with a suggestion."""
    choices = list(choices)
    spelt = name.replace("_", "-").lower()
    if spelt in choices:
        return spelt
    if guesses := difflib.get_close_matches(spelt, choices, 1):
        raise UsageError(f"unknown {kind} {name!r}; did you mean {guesses[0]!r}?")
    listing = "see `fastrv list`" if kind == "distribution" else f"choose from {', '.join(choices)}"
    raise UsageError(f"unknown {kind} {name!r}; {listing}")


def integer(text: str) -> int:
    """A whole number typed as 1000000, 1_000_000 or 1e6, read exactly."""
    try:
        number = Decimal(text)
        if number.is_finite() and number.adjusted() < 400 and number == number.to_integral_value():
            return int(number)
    except InvalidOperation:
        pass
    raise argparse.ArgumentTypeError(f"must be a whole number, got {text!r}")


def count(text: str) -> int:
    if (number := integer(text)) < 0:
        raise argparse.ArgumentTypeError(f"must not be negative, got {text!r}")
    return number


def load_npy(path: str) -> np.ndarray:
    try:
        return np.lib.format.open_memmap(path, mode="r")
    except OSError as error:
        raise UsageError(f"cannot read {path}: {error.strerror}") from None
    except (ValueError, EOFError) as error:
        raise UsageError(f"{path} is not a .npy file of numbers: {error}") from None


def _real(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"must be a number, a list or a .npy file, got {text!r}"
        ) from None


def _natural(text: str) -> float:
    """An int if it is typed as one."""
    return integer(text) if re.fullmatch(r"\s*[-+]?[\d_]+\s*", text) else _real(text)


def _numbers(number: Callable[[str], Any], text: str) -> Any:
    """One number; a vector as 1,2 or [1, 2]; a matrix as 1,0;0,1 or [[1, 0], [0, 1]]; a file."""
    if text.lower().endswith(".npy"):
        try:
            return load_npy(text)
        except UsageError as error:
            raise argparse.ArgumentTypeError(str(error)) from None
    if not re.search(r"[][,;]|\S\s+\S", text):
        return number(text)
    lines = re.sub(r"\]\s*,?\s*\[", ";", text).split(";")
    rows = [
        [number(cell) for cell in re.split(r"\s*,\s*|\s+", line.strip("[] \n").removesuffix(","))]
        for line in lines
    ]
    if len({len(row) for row in rows}) > 1:
        raise argparse.ArgumentTypeError(f"rows must be equally long, got {text!r}")
    return rows if len(rows) > 1 or re.match(r"\s*\[\s*\[", text) else rows[0]


def parameters(law: type[Distribution]) -> dict[str, inspect.Parameter]:
    return {
        f"--{name.replace('_', '-')}": p for name, p in inspect.signature(law).parameters.items()
    }


class Parser(argparse.ArgumentParser):
    def __init__(self, command: str, description: str | None) -> None:
        super().__init__(f"fastrv {command}", description=description, allow_abbrev=False)

    def error(self, message: str) -> NoReturn:
        raise UsageError(message)

    def add_stream_options(self) -> None:
        self.add_argument(
            "--seed", type=count, help="by default a fresh one, printed to standard error"
        )
        self.add_argument("--start", type=count, default=0, help="the position of the first value")
        self.add_argument("--engine", default="xoshiro", help=", ".join(_ENGINES))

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
            name, default, rule = parameter.name, parameter.default, law._rules.get(parameter.name)
            options: dict[str, Any] = {"required": default is parameter.empty}
            if parameter.annotation == "bool":
                options["action"] = argparse.BooleanOptionalAction
            elif not parameter.annotation.startswith("str"):
                options["type"] = partial(
                    _numbers, _natural if rule is None else integer if rule.kind is int else _real
                )
                if parameter.annotation == "int":
                    options["type"] = integer
            note = notes[name] + (
                f" Methods: {', '.join(law._methods)}." if name == "method" else ""
            )
            note += f" Default: {default}." if default not in (None, parameter.empty) else ""
            if "action" not in options:
                options["metavar"] = name.upper()
            group.add_argument(flag, dest=f"law_{name}", help=note, **options)

    def read(self, arguments: list[str]) -> argparse.Namespace:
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
        return self.parse_args(tokens)


def read_with_law(parser: Parser, arguments: list[str]) -> tuple[argparse.Namespace, Distribution]:
    """Parse ``DIST [--PARAM VALUE ...]`` and the parser's own options."""
    parser.add_stream_options()
    parser.add_argument("--dtype", help="float64, float32, or an integer type for counts")
    parser.add_argument("--threads", type=count, help="the most threads to use")
    if not arguments or arguments[0].startswith("-"):
        parser.prog += " DIST [--PARAM VALUE ...]"
        parser.epilog = (
            "`fastrv list` shows the distributions; DIST --help describes its parameters."
        )
        if {"-h", "--help"} & set(arguments):
            parser.parse_args(["--help"])
        raise UsageError("name a distribution first; see `fastrv list`")
    name = closest("distribution", arguments[0], LAWS)
    law = LAWS[name]
    parser.prog += f" {name}"
    parser.description = summary(law)
    parser.epilog = "Vectors are typed 1,2,3 and matrices '1,0;0,1', or come from a .npy file."
    parser.add_parameters(law)
    options = parser.read(arguments[1:])
    given = {
        key[4:]: value
        for key, value in vars(options).items()
        if key.startswith("law_") and value is not None
    }
    return options, law(**given)


def summary(law: type) -> str:
    return (law.__doc__ or "").partition("\n")[0].replace("`", "")


def make_generator(options: argparse.Namespace) -> Generator:
    """The generator that the options ask for. Call `announce_seed` once all of them are checked."""
    engine = closest("engine", options.engine, _ENGINES)
    options.chose_seed = options.seed is None
    if options.chose_seed:
        # An odd seed below 2**30 suits every LCG.
        options.seed = (
            secrets.randbits(63) if isinstance(_ENGINES[engine], type) else secrets.randbits(30) | 1
        )
    rng = Generator(_ENGINES[engine](options.seed), threads=getattr(options, "threads", None))
    rng.seek(options.start)
    return rng


def announce_seed(options: argparse.Namespace) -> None:
    if options.chose_seed:
        tell(f"seed: {options.seed}")
