"""Results as pandas tables and Matplotlib figures, for the methods of `pfx.ir.display.Measured`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pfx.analysis.results import Passage, Transient
from pfx.ir.codes import MISSING_EXTRA, USAGE
from pfx.ir.diagnostics import UsageError
from pfx.report.bars import plot_result
from pfx.report.plots import image, require_plotting
from pfx.report.selection import narrowed_result, selected
from pfx.report.sweeps import narrowed, plot_sweep
from pfx.report.timing import by_time, plot_over_time
from pfx.solvers.result import Result
from pfx.sweeps.points import Sweep

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Answer = Result | Sweep | Transient | Passage


def _require(package: str, method: str) -> None:
    if not find_spec(package):
        hint = f"install it with: pip install {package}"
        raise UsageError.of(MISSING_EXTRA, f"{method}() needs {package}", hint=hint)


def _narrowed(answer: Answer, patterns: Sequence[str]) -> Answer:
    if not patterns:
        return answer
    if isinstance(answer, Passage):
        raise UsageError.of(USAGE, "a passage time has no measures to select among")
    if isinstance(answer, Transient):
        return replace(answer, measures=selected(answer.measures, patterns))
    return narrowed(answer, patterns) if isinstance(answer, Sweep) else narrowed_result(answer, patterns)


def _by_key(result: Result) -> dict[str, dict[str, Any]]:
    rows: dict[str, dict[str, Any]] = {}
    for kind, table in result.measures.items():
        for key, value in table.items():
            ends = zip((f"{kind} low", f"{kind} high"), result.intervals.get(kind, {}).get(key, ()), strict=False)
            rows.setdefault(key, {}).update({kind: value}, **dict(ends))
    return rows


def to_pandas(answer: Answer, patterns: Sequence[str]) -> Any:
    """Every row says whether it is exact, since rows get joined with others."""
    _require("pandas", "to_pandas")
    import pandas

    answer = _narrowed(answer, patterns)
    if isinstance(answer, Sweep):
        return pandas.DataFrame(answer.records())
    if isinstance(answer, Result):
        rows = _by_key(answer)
        frame = pandas.DataFrame(list(rows.values()), index=pandas.Index(list(rows), name="name"))
    else:
        header, values = by_time(answer)
        frame = pandas.DataFrame(values, columns=header).set_index(header[0])
    return frame.assign(exact=answer.exact)


def plot(answer: Answer, file: str | None, patterns: Sequence[str]) -> Figure:
    _require("matplotlib", "plot")
    require_plotting(path := None if file is None else Path(file))
    answer = _narrowed(answer, patterns)
    if isinstance(answer, Result):
        figure = plot_result(path, answer)
    else:
        figure = plot_sweep(path, answer) if isinstance(answer, Sweep) else plot_over_time(path, answer)
    vars(figure)["_repr_png_"] = partial(image, figure, ".png", 100)  # Jupyter shows only pyplot's figures by itself
    return figure
