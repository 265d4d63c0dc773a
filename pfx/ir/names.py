"""Legal names for a format that is stricter than pfx."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable, Iterable


def identifier(name: str) -> str:
    """The nearest ASCII identifier: accents are dropped, and `_` stands for any other character."""
    plain = "".join(c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))
    legal = re.sub(r"[^A-Za-z0-9_]", "_", plain)
    if legal.startswith("__") or legal in ("", "_"):  # Storm keeps names that start with __, as `__2` would
        return "x" + legal
    return legal if re.match(r"[A-Za-z_]", legal) else "_" + legal


class NameSpace:
    """Hands out distinct legal names. `legalise` must leave a legal name as it is."""

    def __init__(
        self, legalise: Callable[[str], str] = identifier, reserved: Iterable[str] = (), separator: str = "_"
    ) -> None:
        self._legalise, self._separator = legalise, separator
        self._taken = set(reserved)
        self._next: dict[str, int] = {}

    def fresh(self, name: str) -> str:
        """A legal name like `name` that has not been handed out."""
        stem = candidate = self._legalise(name)
        while candidate in self._taken:
            self._next[stem] = self._next.get(stem, 1) + 1
            candidate = f"{stem}{self._separator}{self._next[stem]}"
        self._taken.add(candidate)
        return candidate

    def assign(self, names: Iterable[str]) -> dict[str, str]:
        """A legal name for each of `names`. Those that are legal already get first pick, so they stay as they are."""
        wanted = list(dict.fromkeys(names))
        kept = {name: self.fresh(name) for name in wanted if name not in self._taken and self._legalise(name) == name}
        return {name: kept.get(name) or self.fresh(name) for name in wanted}
