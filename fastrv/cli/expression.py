"""A sampler from text such as ``Truncated(Gamma(shape=3), 1, inf)``. Nothing is evaluated."""

from __future__ import annotations

import argparse
import inspect
import re
from collections.abc import Callable, Sequence
from inspect import Parameter
from typing import NamedTuple, NoReturn

from ..core.distribution import Distribution
from ..methods.conditional import Compound
from ..methods.convolution import Convolution
from ..methods.joint import Joint
from ..methods.mixture import Mixture
from ..methods.random_sum import RandomSum
from ..methods.rescaled import Rescaled
from ..methods.truncated import Truncated
from .errors import UsageError, suggestion
from .matrices import read_correlations
from .values import CORRELATIONS, LAWS, number_reader

LONGEST, DEEPEST = 100_000, 32
_CLASSES = {
    law.__name__: law
    for law in (
        *LAWS.values(),
        Compound,
        Convolution,
        Joint,
        Mixture,
        RandomSum,
        Rescaled,
        Truncated,
    )
}
_SPELLINGS = {name.lower(): law for name, law in _CLASSES.items()}
_DIGITS = r"\d+(?:_\d+)*"
_TOKEN = re.compile(
    r"""(?P<file>(?<![^][(),=\s])[^][(),='"\s]+\.(?i:npy|csv|tsv|txt|parquet|pq)\b)|"""
    rf"(?P<number>[-+]?(?:(?:{_DIGITS}\.?(?:{_DIGITS})?|\.{_DIGITS})(?:[eE][-+]?\d+)?|[iI]nf)(?![\w.]))"
    r"""|(?P<name>[A-Za-z]\w*(?:\.from_(?:spearman|kendall|precision|factor))?)|(?P<quoted>'[^']*'|"[^"]*")|(?P<mark>[][(),=])|(?P<other>\S)""",
    re.ASCII,
)


class _Node(NamedTuple):
    """A token; or a list or a call, whose items have a keyword or None."""

    kind: str
    text: str
    place: int
    items: tuple[tuple[str | None, _Node], ...] = ()


def is_expression(text: str) -> bool:
    return not re.fullmatch(r"[\w-]*", text)


def parse(text: str, columns: Sequence[str] = ()) -> Distribution:
    """The labels of a file of correlations are matched to the `columns`."""
    if len(text) > LONGEST:
        raise UsageError(
            f"an expression may have at most {LONGEST:,} characters, got {len(text):,}"
        )
    reader = _Reader(text, lambda path: read_correlations(path, columns))
    tree = reader.value(0)
    reader.expect("", "the end")
    if tree.kind != "call":
        reader.refuse(tree, "expected a distribution with its parameters, such as Normal(0, 1)")
    return reader.build_call(tree)


class _Reader:
    def __init__(self, text: str, read_file: Callable[[str], object]) -> None:
        self._read_file = read_file
        tokens = [_Node(str(m.lastgroup), m[0], m.start()) for m in _TOKEN.finditer(text)]
        end = _Node("end", "", len(text))
        self._text, self._ahead = text, [end, end, *reversed(tokens)]

    def refuse(self, node: _Node, problem: str) -> NoReturn:
        first = max(node.place - 40, 0)
        shown = "".join(c if c.isprintable() else " " for c in self._text[first : node.place + 30])
        error = UsageError(f"{problem}, at character {node.place + 1}")
        error.add_note(f"  {shown}\n  {' ' * (node.place - first)}^")
        raise error from None

    def _unexpected(self, token: _Node, wanted: str) -> NoReturn:
        found = repr(token.text[:20]) if token.text else "the end"
        if token.text.startswith(tuple("*/+-")):
            found += " (for a * law + b, write Rescaled(law, a, b))"
        self.refuse(token, f"expected {wanted}, found {found}")

    def expect(self, text: str, wanted: str) -> None:
        if (token := self._ahead.pop()).text != text:
            self._unexpected(token, wanted)

    def value(self, depth: int) -> _Node:
        token = self._ahead.pop()
        if token.text == "[":
            return token._replace(kind="list", items=self._items(token, "]", depth + 1))
        if token.kind == "name" and self._ahead[-1].text == "(":
            self._class_of(token)
            return token._replace(kind="call", items=self._items(self._ahead.pop(), ")", depth + 1))
        if token.kind not in ("number", "name", "quoted", "file"):
            self._unexpected(token, "a distribution, a number, a list or a method's name")
        return token

    def _items(
        self, opening: _Node, closing: str, depth: int
    ) -> tuple[tuple[str | None, _Node], ...]:
        if depth > DEEPEST:
            self.refuse(opening, f"brackets may be nested at most {DEEPEST} deep")
        items: dict[str | int, _Node] = {}
        while (token := self._ahead[-1]).text != closing:
            if closing == ")" and token.kind == "name" and self._ahead[-2].text == "=":
                if token.text in items:
                    self.refuse(token, f"{token.text} is given twice")
                del self._ahead[-2:]
                items[token.text] = self.value(depth)
            elif items and isinstance(next(reversed(items)), str) and token.text:
                self._unexpected(token, "name=value, as after any other keyword")
            else:
                items[len(items)] = self.value(depth)
            if self._ahead[-1].text != closing:
                self.expect(",", f"',' or '{closing}'")
        self._ahead.pop()
        return tuple((key if isinstance(key, str) else None, item) for key, item in items.items())

    def _class_of(self, node: _Node) -> type[Distribution]:
        if law := _SPELLINGS.get(node.text.partition(".")[0].replace("_", "").lower()):
            return law
        advice = suggestion(node.text[:50], _CLASSES) or "see `fastrv list`"
        self.refuse(node, f"unknown distribution {node.text[:50]!r} ({advice})")

    def build_call(self, node: _Node) -> Distribution:
        law = self._class_of(node)
        make: Callable[..., Distribution] = law
        if method := node.text.partition(".")[2]:
            make = getattr(law, method, None) or self.refuse(
                node, f"{law.__name__} has no {method}"
            )
        signature = inspect.signature(make)
        try:
            given = signature.bind(
                *(item for key, item in node.items if key is None),
                **{key: item for key, item in node.items if key},
            )
        except TypeError as error:
            self.refuse(node, f"{law.__name__}({', '.join(signature.parameters)}): {error}")
        arguments = {
            name: self._argument(item, law, signature.parameters[name])
            for name, item in given.arguments.items()
        }
        try:
            return make(**arguments)
        except (ValueError, TypeError, OverflowError) as error:
            self.refuse(node, f"{law.__name__}: {error}")

    def _argument(self, node: _Node, law: type[Distribution], parameter: Parameter) -> object:
        kind = parameter.annotation
        if node.kind == "name" and node.text == "None" and parameter.default is None:
            return None
        if kind.startswith("Callable"):
            if node.kind != "name":
                self._unexpected(node, "the bare name of a distribution, such as Poisson")
            return self._class_of(node)
        if kind == "bool":
            if node.text not in ("True", "False"):
                self._unexpected(node, "True or False")
            return node.text == "True"
        if kind.startswith("str"):
            if node.kind not in ("name", "quoted"):
                self._unexpected(node, f"a name for {parameter.name}")
            return node.text.strip("'\"")
        if "Distribution" in kind:
            return self._each(node, "call", "a distribution, such as Normal(0, 1)", self.build_call)
        if parameter.name in CORRELATIONS and node.kind in ("file", "quoted"):
            return self._read_file(node.text[1:-1] if node.kind == "quoted" else node.text)
        if parameter.name == "values" and any(item.kind == "quoted" for _, item in node.items):
            return self._each(node, "quoted", "text in quotes, like the other values", self._words)
        number = number_reader(law, parameter)
        return self._each(node, "number", "a number or a list", lambda leaf: number(leaf.text))

    def _words(self, node: _Node) -> str:
        if not node.text.isprintable():
            self.refuse(node, "text must be printable")
        return node.text[1:-1]

    def _each(self, node: _Node, kind: str, wanted: str, build: Callable[..., object]) -> object:
        if node.kind == "list":
            return [self._each(item, kind, wanted, build) for _, item in node.items]
        if node.kind != kind:
            self._unexpected(node, wanted)
        try:
            return build(node)
        except argparse.ArgumentTypeError as error:
            self.refuse(node, f"this number {str(error)[:80]}")
