"""How names are made safe to print, and how models and results reach `report`, above them, to show themselves."""

from __future__ import annotations

import os
import unicodedata
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

from pfx.ir.arguments import checked

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

renderers: list[Callable[[object], str | None]] = []
"""Functions from an object to its HTML. `pfx.api` supplies one."""
presenters: dict[str, Callable[..., Any]] = {}
"""The function behind each method of `Measured`. `pfx.api` supplies them."""


class Shown:
    def _repr_html_(self) -> str | None:
        return next(filter(None, (render(self) for render in renderers)), None)


class Measured(Shown):
    """An answer that is a table of numbers."""

    @checked
    def to_pandas(self, *, select: Sequence[str] = ()) -> DataFrame:
        """The table, with the column `exact`. `select` keeps only some measures. Needs the extra `pandas`."""
        return presenters["to_pandas"](self, select)

    @checked
    def plot(self, path: str | os.PathLike[str] | None = None, *, select: Sequence[str] = ()) -> Figure:
        """A Matplotlib figure, which is saved if `path` names a .png, .svg or .pdf file. Needs the extra `plot`."""
        figure: Figure = presenters["plot"](self, path, select)
        return figure


def printable(text: str) -> str:
    """The text with control characters escaped, so that a name in a model cannot drive the terminal."""
    if text.isprintable():
        return text
    return "".join(ascii(c)[1:-1] if unicodedata.category(c) in ("Cc", "Cs", "Zl", "Zp") else c for c in text)
