"""The DOT text in which each kind of model draws itself."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from html import escape

from pfx.ir.display import printable
from pfx.ir.expr import Expr, is_number, show

RESULT_COLOUR = "#b3261e"
PALETTE = ("#1b1b1b", "#1a62a8", "#1d7a46", "#a15c00", "#7b3fa0", "#00707a")
_SHORT = {"mean": "N", "throughput": "X", "utilisation": "U", "response_time": "R", "probability": "p"}

Results = Mapping[str, Mapping[str, float]]


class Markup(str):
    """A label in Graphviz's HTML. Every label is one, so that a name has one way of being escaped."""


def text(value: object, longest: int = 60) -> str:
    plain = printable(str(value))
    plain = plain if len(plain) <= longest else plain[: longest - 1] + "…"
    return escape(plain).replace("\\", "\\\\")


def small(value: object) -> str:
    return f'<font point-size="9" color="#555555">{text(value)}</font>' if value else ""


def lines(*parts: str) -> Markup:
    return Markup("<br/>".join(filter(None, parts)) or " ")


def figures(results: Results, key: str, *kinds: str) -> str:
    """The results under a key, in the usual letters: N = 1.5, X = 3."""
    found = [f"{_SHORT[kind]} = {results[kind][key]:.4g}" for kind in kinds or _SHORT if key in results.get(kind, ())]
    rows = (", ".join(found[start : start + 2]) for start in range(0, len(found), 2))
    return "<br/>".join(f'<font point-size="10" color="{RESULT_COLOUR}">{row}</font>' for row in rows)


def rate_text(rate: Expr, passive: bool) -> str:
    shown = f"{rate:.4g}" if is_number(rate) else show(rate)
    return ("⊤" if rate == 1 else f"{shown}·⊤") if passive else shown


def _attributes(attributes: Mapping[str, object]) -> str:
    spelt = (f"{key}=<{v}>" if isinstance(v, Markup) else f'{key}="{v}"' for key, v in attributes.items() if v != "")
    return f"[{', '.join(spelt)}]"


class Graph:
    """Nodes are known by any hashable key, so no name of the model becomes a DOT identifier."""

    def __init__(self, **attributes: object) -> None:
        self._ids: dict[object, str] = {}
        self._lines: list[str] = []
        self.set(rankdir="LR", fontname="Helvetica", bgcolor="white", pad=0.2, **attributes)
        self._lines += [
            'node [fontname="Helvetica", fontsize=11]',
            'edge [fontname="Helvetica", fontsize=9, arrowsize=0.7]',
        ]

    def _id(self, key: object) -> str:
        return self._ids.setdefault(key, f"n{len(self._ids)}")

    def set(self, **attributes: object) -> None:
        self._lines.append(f"graph {_attributes(attributes)}")

    def node(self, key: object, **attributes: object) -> None:
        self._lines.append(f"{self._id(key)} {_attributes(attributes)}")

    def edge(self, source: object, target: object, **attributes: object) -> None:
        self._lines.append(f"{self._id(source)} -> {self._id(target)} {_attributes(attributes)}")

    @contextmanager
    def cluster(self, **attributes: object) -> Iterator[None]:
        """A frame around the nodes that are added meanwhile."""
        self._lines.append(f"subgraph cluster{len(self._lines)} {{ graph {_attributes(attributes)}")
        yield
        self._lines.append("}")

    def __str__(self) -> str:
        return "digraph {\n" + "".join(f"  {line};\n" for line in self._lines) + "}\n"
