"""How names are made safe to print, and how models and results show themselves in Jupyter from below `report`."""

from __future__ import annotations

import unicodedata
from collections.abc import Callable

renderers: list[Callable[[object], str | None]] = []
"""Functions from an object to its HTML. `pfx.api` supplies one."""


class Shown:
    def _repr_html_(self) -> str | None:
        return next(filter(None, (render(self) for render in renderers)), None)


def printable(text: str) -> str:
    """The text with control characters escaped, so that a name in a model cannot drive the terminal."""
    if text.isprintable():
        return text
    return "".join(ascii(c)[1:-1] if unicodedata.category(c) in ("Cc", "Cs", "Zl", "Zp") else c for c in text)
