"""How models and results show themselves in Jupyter, without knowing the report package above them."""

from __future__ import annotations

from collections.abc import Callable

renderers: list[Callable[[object], str | None]] = []
"""Functions from an object to its HTML. `pfx.api` supplies one."""


class Shown:
    def _repr_html_(self) -> str | None:
        return next(filter(None, (render(self) for render in renderers)), None)
