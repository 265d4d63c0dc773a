"""The drawing of any model, and having Graphviz render it."""

from __future__ import annotations

import shutil
import subprocess

from pfx.ir.codes import MISSING_EXTRA
from pfx.ir.composition import Model
from pfx.ir.diagnostics import Code, NoAnswer, UsageError
from pfx.ir.feature_names import CLOCKS, EXPLORABLE, OF_NETWORKS
from pfx.ir.features import require
from pfx.kinds.dot import Results
from pfx.kinds.registry import kind_of

GRAPHVIZ = Code("graphviz", "Graphviz could not render a drawing.")

ACCEPTS = EXPLORABLE | OF_NETWORKS | CLOCKS | {"colours"}
_PATIENCE = 120


def node_count(model: Model) -> int:
    return sum(len(getattr(model, name)) for name in kind_of(model).nodes)


def dot_text(model: Model, results: Results | None = None, exact: bool = True) -> str:
    require(model, ACCEPTS, "pfx draw")
    graph = kind_of(model).draw(model, results or {})
    if not exact:
        graph.remark("The figures are approximate.")
    return str(graph)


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
