"""Line plots, through Matplotlib."""

from __future__ import annotations

import io
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path

from pfx.formats.output import write_bytes
from pfx.ir.codes import MISSING_EXTRA, USAGE
from pfx.ir.diagnostics import Code, UsageError, note

CROWDED_PLOT = Code("crowded-plot", "A plot shows only some of its lines.")

# A date in the file would give other bytes on every run.
_UNDATED = {".png": {}, ".svg": {"Date": None}, ".pdf": {"CreationDate": None}}
_MOST_LINES = 12


@dataclass(frozen=True)
class Line:
    name: str
    x: Sequence[float]
    y: Sequence[float | None]
    """None leaves a gap."""


def require_plotting(path: Path | None) -> None:
    """Fail before the work is done, rather than after."""
    if path and path.suffix.lower() not in _UNDATED:
        raise UsageError.of(USAGE, f"cannot plot to '{path.name}'", hint="name a .png, .svg or .pdf file")
    if path and not find_spec("matplotlib"):
        raise UsageError.of(MISSING_EXTRA, "--plot needs Matplotlib", hint="install it with: pip install matplotlib")


def plot(path: Path, x_label: str, panels: Mapping[str, Sequence[Line]]) -> None:
    """One panel under another, each with its label on the y axis."""
    import matplotlib
    from matplotlib.figure import Figure

    style = {"svg.hashsalt": "pfx", "svg.fonttype": "none", "text.parse_math": False}
    with matplotlib.rc_context(style), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about glyphs that the font lacks
        figure = Figure(figsize=(7.5, 1.2 + 2.8 * max(len(panels), 1)), layout="constrained")
        column = figure.subplots(max(len(panels), 1), sharex=True, squeeze=False)[:, 0]
        for axes, (label, lines) in zip(column, panels.items(), strict=False):
            if len(lines) > _MOST_LINES:
                note(
                    CROWDED_PLOT, f"the plot shows {_MOST_LINES} of {len(lines)} lines of {label}", hint="see --select"
                )
            shown, drawn = lines[:_MOST_LINES], []
            for number, line in enumerate(shown):
                y = [float("nan") if value is None else value for value in line.y]
                drawn += axes.plot(line.x, y, "-" if number < 10 else "--", marker="." if len(y) <= 40 else "")
            axes.set_ylabel(label)
            axes.grid(alpha=0.3)
            if any(line.name for line in shown):
                axes.legend(
                    drawn, [line.name for line in shown], loc="upper left", bbox_to_anchor=(1, 1), frameon=False
                )
        column[-1].set_xlabel(x_label)
        data, suffix = io.BytesIO(), path.suffix.lower()
        figure.savefig(data, format=suffix[1:], dpi=120, metadata=_UNDATED[suffix])
    write_bytes(path, data.getvalue())
