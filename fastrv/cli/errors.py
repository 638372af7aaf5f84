"""The error for a mistake on the command line, and suggestions to mend one."""

import difflib
from collections.abc import Iterable


class UsageError(ValueError):
    """A mistake on the command line."""


def suggestion(name: str, choices: Iterable[str]) -> str | None:
    spellings = {choice.lower(): choice for choice in choices}
    guesses = difflib.get_close_matches(name.lower(), spellings, 1)
    return f"did you mean {spellings[guesses[0]]!r}?" if guesses else None


def closest(kind: str, name: str, choices: Iterable[str]) -> str:
    """The choice that `name` spells, with - or _ in any case; or an error with a suggestion."""
    choices = list(choices)
    spelt = name.replace("_", "-").lower()
    if spelt in choices:
        return spelt
    listing = "see `fastrv list`" if kind == "distribution" else f"choose from {', '.join(choices)}"
    raise UsageError(f"unknown {kind} {name!r}; {suggestion(spelt, choices) or listing}")
