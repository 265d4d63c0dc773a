"""The DOT text in which each kind of model draws itself."""

from __future__ import annotations

import textwrap
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from html import escape

from pfx.ir.display import printable
from pfx.ir.expr import Expr, is_number, show

RESULT_COLOUR, NOTE_COLOUR = "#b3261e", "#555555"
PALETTE = ("#1b1b1b", "#1a62a8", "#1d7a46", "#a15c00", "#7b3fa0", "#00707a")
_SHORT = {"mean": "N", "throughput": "X", "utilisation": "U", "response_time": "R", "probability": "p"}
_LONGEST_TEXT = 4000
_TURNED = {"tailport": "headport", "headport": "tailport", "arrowhead": "arrowtail"}

Results = Mapping[str, Mapping[str, float]]


class Markup(str):
    """A label in Graphviz's HTML. Every label is one, so that a name has one way of being escaped."""


def wrapped(value: object, width: int = 60) -> list[str]:
    """Text as lines of at most `width` characters. Only one that would fill a page is cut short."""
    plain = printable(str(value))
    plain = plain if len(plain) <= _LONGEST_TEXT else plain[:_LONGEST_TEXT] + "…"
    return [plain] if len(plain) <= width else textwrap.wrap(plain, width, break_on_hyphens=False)


def _escaped(line: str) -> str:
    return escape(line).replace("\\", "\\\\")


def text(value: object, width: int = 60) -> str:
    return "<br/>".join(map(_escaped, wrapped(value, width)))


def small(value: object, width: int = 60) -> str:
    return f'<font point-size="9" color="{NOTE_COLOUR}">{text(value, width)}</font>' if value else ""


def lines(*parts: str) -> Markup:
    return Markup("<br/>".join(filter(None, parts)) or " ")


def table(rows: Iterable[str], align: str = "center") -> Markup:
    """Rows with a little space between them, which `lines` does not leave."""
    cells = "".join(f'<tr><td align="{align}" balign="{align}">{row}</td></tr>' for row in rows if row.strip())
    return Markup(f'<table border="0" cellspacing="0" cellpadding="1">{cells}</table>' if cells else " ")


def _ems(letter: str) -> float:
    """At least the width of a letter in Helvetica, and in the wider DejaVu Sans that often stands in for it."""
    if letter in " fijlrtI.,:;'!|/()[]":
        return 0.4
    return 0.64 if letter.isascii() and letter not in "mw#+<=>%@&^~" and not letter.isupper() else 0.9


class TextBlock:
    """Lines of text whose size is known before Graphviz sets them."""

    def __init__(self) -> None:
        self._rows: list[str] = []
        self.size = 0j
        """Its width and its height in points, as the two parts of a complex number."""

    def add(self, rows: Iterable[str], points: int, colour: str = "black", bold: bool = False) -> TextBlock:
        for row in filter(None, rows):
            shown = f"<b>{_escaped(row)}</b>" if bold else _escaped(row)
            self._rows.append(f'<font point-size="{points}" color="{colour}">{shown}</font>')
            width = points * sum(map(_ems, row)) * (1.15 if bold else 1) + 2
            self.size = complex(max(self.size.real, width), self.size.imag + 1.1 * points + 2)
        return self

    def markup(self) -> Markup:
        return table(self._rows)


def figure_rows(results: Results, key: str, *kinds: str) -> list[str]:
    """The results under a key, in the usual letters: N = 1.5, X = 3."""
    found = [f"{_SHORT[kind]} = {results[kind][key]:.4g}" for kind in kinds or _SHORT if key in results.get(kind, ())]
    return [", ".join(found[start : start + 2]) for start in range(0, len(found), 2)]


def figures(results: Results, key: str, *kinds: str) -> str:
    rows = figure_rows(results, key, *kinds)
    return "<br/>".join(f'<font point-size="10" color="{RESULT_COLOUR}">{row}</font>' for row in rows)


def value_text(value: Expr) -> str:
    return f"{value:.6g}" if is_number(value) else show(value)


def rate_text(rate: Expr, passive: bool) -> str:
    shown = f"{rate:.4g}" if is_number(rate) else show(rate)
    return ("⊤" if rate == 1 else f"{shown}·⊤") if passive else shown


def _attributes(attributes: Mapping[str, object]) -> str:
    pairs = (f"{key}=<{v}>" if isinstance(v, Markup) else f'{key}="{v}"' for key, v in attributes.items() if v != "")
    return f"[{', '.join(pairs)}]"


class Graph:
    """Nodes are known by any hashable key, so no name of the model becomes a DOT identifier."""

    def __init__(self, **attributes: object) -> None:
        self._ids: dict[object, str] = {}
        self._lines: list[str] = []
        self._remarks: list[str] = []
        self._bundles: dict[tuple[object, ...], list[tuple[str, dict[str, object]]]] = {}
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

    def bundled_edge(self, source: object, target: object, label: str, backwards: bool = False, **look: object) -> None:
        """Such edges between two nodes become one, with a row for each label and the attributes that they share.

        Graphviz would draw each loop through the labels of the others. Edges other than loops stay apart
        if they differ in style or tip. An edge that runs `backwards` puts its source to the right of its target.
        """
        sort = None if source == target else (look.get("style"), look.get("arrowhead"))
        if backwards:
            source, target = target, source
            look = {_TURNED.get(key, key): value for key, value in look.items()} | {"dir": "back"}
        self._bundles.setdefault((source, target, backwards, sort), []).append((label, look))

    def remark(self, words: str) -> None:
        """A line under the drawing."""
        self._remarks.append(text(words, 110))

    @contextmanager
    def cluster(self, **attributes: object) -> Iterator[None]:
        """A frame around the nodes that are added meanwhile."""
        self._lines.append(f"subgraph cluster{len(self._lines)} {{ graph {_attributes(attributes)}")
        yield
        self._lines.append("}")

    def _closing_lines(self) -> Iterator[str]:
        for (source, target, *_), edges in self._bundles.items():
            shared = {key: value for key, value in edges[0][1].items() if all(e.get(key) == value for _, e in edges)}
            label = table((label for label, _ in edges), "left" if len(edges) > 1 else "center")
            yield f"{self._id(source)} -> {self._id(target)} {_attributes({'label': label} | shared)}"
        if self._remarks:
            label = table(["&nbsp;", *self._remarks], "left")
            yield f"graph {_attributes({'label': label, 'labelloc': 'b', 'fontsize': 10})}"

    def __str__(self) -> str:
        return "digraph {\n" + "".join(f"  {line};\n" for line in (*self._lines, *self._closing_lines())) + "}\n"
