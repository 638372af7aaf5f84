"""Numbers from the text of cells, with either decimal mark and any grouping of thousands."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

_TRUTH = {"TRUE": "1", "FALSE": "0"}
_GAPS = " '\u2019\xa0\u202f"


def _pattern(mark: str, groups: str) -> re.Pattern[str]:
    whole = rf"[0-9]+|[1-9][0-9]{{0,2}}(?P<gap>[{groups}])[0-9]{{3}}(?:(?P=gap)[0-9]{{3}})*"
    digits = rf"(?:{whole})(?:[{mark}][0-9]*)?|[{mark}][0-9]+"
    return re.compile(rf"[-+\u2212]?(?:(?:{digits})(?:e[-+]?[0-9]+)?|inf(?:inity)?)", re.IGNORECASE)


_NUMBER = {".": _pattern(".", "," + _GAPS), ",": _pattern(",", "." + _GAPS)}
_TO_PLAIN = {
    mark: str.maketrans({mark: ".", "\u2212": "-", **dict.fromkeys(other + _GAPS)})
    for mark, other in (".,", ",.")
}
_MISSING = re.compile(
    r"|n/?a|nan|<na>|null|none|missing|-+|[.?]|#[A-Z/0]+[!?]?|[-+]?\.?\d[\d.,]*\S{0,3}",
    re.IGNORECASE,
)
_AMOUNT = re.compile(
    r"[-+(\[]?[$\xa3\xa5\u20ac]? ?-?(?!\d+\.\d+\.)[\d.,]*\d(e[-+]?\d+)? ?[%$\u20ac)\]]?",
    re.IGNORECASE,
)


def plain(cell: str, mark: str) -> str | None:
    """The number as Python writes it, if the cell holds one."""
    if _NUMBER[mark].fullmatch(cell):
        return cell.translate(_TO_PLAIN[mark])
    return _TRUTH.get(cell.upper())


def is_number(cell: str) -> bool:
    return any(plain(cell, mark) for mark in _NUMBER)


def could_be_a_name(cell: str) -> bool:
    """It is no number, no spoilt one, and no sign for a missing one."""
    return not (is_number(cell) or _MISSING.fullmatch(cell))


def are_labels(cells: Sequence[str]) -> bool:
    """Whether they can name rows. Amounts such as 12% or $1.50 cannot."""
    return 2 * sum(bool(_AMOUNT.fullmatch(cell)) for cell in cells) <= len(cells)


def array_of(texts: Sequence[str]) -> np.ndarray:
    """Integers stay exact."""
    for dtype in np.int64, np.uint64:
        try:
            return np.array([int(text) for text in texts], dtype)
        except (ValueError, OverflowError):
            continue
    return np.array([float(text) for text in texts])


def joined(parts: Sequence[np.ndarray]) -> list[np.ndarray]:
    """The parts in one dtype. NumPy would make floats of signed and unsigned integers."""
    if {part.dtype.kind for part in parts} == {"i", "u"} and all(x.min() >= 0 for x in parts):
        return [part.astype(np.uint64) for part in parts]
    return list(parts)


class Readings:
    """Reads cells under each decimal mark, and drops a mark at a cell that it cannot read."""

    def __init__(self, marks: str) -> None:
        self.blocks: dict[str, list[np.ndarray]] = {mark: [] for mark in marks}
        # The first cell whose value depends on the mark, and its row.
        self.doubt: tuple[str, int] | None = None

    def add(self, cells: Sequence[str], rows: Sequence[int]) -> int | None:
        """Return the index of a cell that no mark reads, if there is one."""
        furthest, texts = 0, dict[str, list[str]]()
        for mark in list(self.blocks):
            read = texts[mark] = []
            for cell in cells:
                if (text := plain(cell, mark)) is None:
                    furthest = max(furthest, len(read))
                    del self.blocks[mark], texts[mark]
                    break
                read.append(text)
            else:
                self.blocks[mark].append(array_of(read))
        if len(texts) == 2 and not self.doubt and texts["."] != texts[","]:
            i = next(i for i, (a, b) in enumerate(zip(*texts.values(), strict=True)) if a != b)
            self.doubt = cells[i], rows[i]
        return None if self.blocks else furthest
