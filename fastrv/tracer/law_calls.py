"""A call of a law's function, as a constant of a program."""

from __future__ import annotations

from collections.abc import Mapping

from ..core.functions.methods import resolved
from ..core.pickling import Reduced


class LawCall:
    """Pickles name it. With `arguments`, some of them slots, `law` is a class."""

    def __init__(
        self, name: str, law: object, arguments: Mapping[str, object] | None = None
    ) -> None:
        self._given = name, law, arguments
        if isinstance(law, type) and arguments:
            (law := object.__new__(law)).__dict__.update(arguments)
        self.evaluator, self._request = resolved(law, name)
        self._call = self.evaluator.call(self._request)

    def address(self) -> int:
        """It holds for as long as this object lives."""
        self.evaluator.prepare(self._request, 2**16)
        return self._call.address

    def __reduce__(self) -> Reduced:
        return LawCall, self._given
