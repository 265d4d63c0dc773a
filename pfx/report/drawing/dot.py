"""Building DOT text, and having Graphviz render it."""

from __future__ import annotations

import shutil
import subprocess
from collections.abc import Mapping
from html import escape

from pfx.ir.codes import MISSING_EXTRA
from pfx.ir.diagnostics import Code, NoAnswer, UsageError
from pfx.report.table import printable

GRAPHVIZ = Code("graphviz", "Graphviz could not render a drawing.")

RESULT_COLOUR = "#b3261e"
PALETTE = ("#1b1b1b", "#1a62a8", "#1d7a46", "#a15c00", "#7b3fa0", "#00707a")
_SHORT = {"mean": "N", "throughput": "X", "utilisation": "U", "response_time": "R", "probability": "p"}
_PATIENCE = 120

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

    def __str__(self) -> str:
        return "digraph {\n" + "".join(f"  {line};\n" for line in self._lines) + "}\n"


def rendered(dot: str, image_format: str) -> bytes:
    program = shutil.which("dot")
    if program is None:
        hint = "install it with: apt install graphviz, brew install graphviz or winget install graphviz; DOT needs none"
        raise UsageError.of(MISSING_EXTRA, f"{image_format.upper()} needs Graphviz's program `dot`", hint=hint)
    try:
        done = subprocess.run(
            [program, f"-T{image_format}"], input=dot.encode(), capture_output=True, timeout=_PATIENCE
        )
    except subprocess.TimeoutExpired:
        hint = "write DOT, and render it with a quicker engine such as sfdp"
        raise NoAnswer.of(GRAPHVIZ, f"Graphviz found no layout in {_PATIENCE} seconds", hint=hint) from None
    if done.returncode:
        raise NoAnswer.of(GRAPHVIZ, f"Graphviz failed: {done.stderr.decode(errors='replace').strip()[:300]}")
    return done.stdout
