"""Line plots, through Matplotlib."""

from __future__ import annotations

import io
import math
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pfx.formats.output import write_bytes
from pfx.ir.codes import MISSING_EXTRA, USAGE
from pfx.ir.diagnostics import Code, UsageError, note

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

CROWDED_PLOT = Code("crowded-plot", "A plot shows only some of its lines.")

# A date in the file would give other bytes on every run.
_UNDATED = {".png": {}, ".svg": {"Date": None}, ".pdf": {"CreationDate": None}}
_MOST_LINES = 12
_MOST_NAMES = 3
_DASHES = ("-", "--", ":", "-.")
_MARKERS = "os^Dv"
_GAP_MARKERS = {"unstable": "x", "infinite": "^"}
_GAP_ROW = 0.055
"""The share of a panel's height that one row of marks takes."""


@dataclass(frozen=True)
class Line:
    name: str
    x: Sequence[float]
    y: Sequence[float | None]
    """None leaves a gap."""
    setting: str = ""
    """What tells it from other lines of the same name, such as `servers = 2`."""
    intervals: Sequence[Sequence[float] | None] = ()
    """The ends of the confidence interval at each x, where there is one."""
    gaps: Mapping[str, Sequence[float]] = field(default_factory=dict)
    """For each reason to have no value, such as "unstable", the x at which it holds."""
    guides: Mapping[str, float] = field(default_factory=dict)
    """Values of x to point out with an upright line, such as the mean."""


Panels = Mapping[str, Sequence[Line]]


def require_plotting(path: Path | None) -> None:
    """Fail before the work is done, rather than after."""
    if path and path.suffix.lower() not in _UNDATED:
        raise UsageError.of(USAGE, f"cannot plot to '{path.name}'", hint="name a .png, .svg or .pdf file")
    if path and not find_spec("matplotlib"):
        raise UsageError.of(MISSING_EXTRA, "--plot needs Matplotlib", hint="install it with: pip install matplotlib")


@contextmanager
def styled() -> Iterator[None]:
    import matplotlib

    style: Any = {"svg.hashsalt": "pfx", "svg.fonttype": "none", "text.parse_math": False}
    with matplotlib.rc_context(style), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about glyphs that the font lacks
        yield


def _figure(x_label: str, panels: Panels) -> Figure:
    from matplotlib.figure import Figure
    from matplotlib.ticker import MaxNLocator

    with styled():
        whole = Figure(figsize=(8, 1.2 + 2.8 * max(len(panels), 1)), layout="constrained")
        column = whole.subplots(max(len(panels), 1), sharex=True, squeeze=False)[:, 0]
        for axes, (label, lines) in zip(column, panels.items(), strict=False):
            _draw_panel(axes, label, lines)
        column[-1].set_xlabel(x_label)
        if all(isinstance(x, int) for lines in panels.values() for line in lines for x in line.x):
            column[-1].xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    return whole


def image(drawn: Figure, suffix: str, dpi: int = 150) -> bytes:
    data = io.BytesIO()
    with styled():
        drawn.savefig(data, format=suffix[1:], dpi=dpi, metadata=_UNDATED[suffix])
    return data.getvalue()


def save(drawn: Figure, path: Path) -> None:
    write_bytes(path, image(drawn, path.suffix.lower()))


def plot(path: Path | None, x_label: str, panels: Panels) -> Figure:
    """One panel under another, each with its label on the y axis. It is written to `path`, if there is one."""
    drawn = _figure(x_label, panels)
    if path:
        save(drawn, path)
    return drawn


def _values(line: Line) -> list[float]:
    return [value if value is not None and math.isfinite(value) else math.nan for value in line.y]


def _coinciding(lines: Sequence[Line]) -> list[list[Line]]:
    """The lines in groups that agree to six digits, and so would hide one another."""
    groups: dict[object, list[Line]] = {}
    for line in lines:
        if not all(map(math.isnan, values := _values(line))):
            groups.setdefault((tuple(line.x), tuple(f"{value:.6g}" for value in values)), []).append(line)
    return list(groups.values())


def _legend_entry(group: Sequence[Line]) -> str:
    """The names of lines that coincide. `app.req` says nothing beside `app`."""
    known = {(line.name, line.setting) for line in group}
    kept = [line for line in group if "." not in line.name or (line.name.rpartition(".")[0], line.setting) not in known]
    names = [_joined(line.name, line.setting) for line in kept]
    if len(names) > _MOST_NAMES:
        names[_MOST_NAMES - 1 :] = [f"{len(names) - _MOST_NAMES + 1} more"]
    return "\nand ".join(names)


def _joined(*parts: str) -> str:
    return ", ".join(filter(None, parts))


def _looks(lines: Sequence[Line]) -> Iterator[dict[str, Any]]:
    """Where both names and settings vary, the colour tells the name, and dashes and markers tell the setting."""
    names, settings = (list(dict.fromkeys(getattr(line, part) for line in lines)) for part in ("name", "setting"))
    both = 1 < len(names) <= 10 and len(settings) > 1
    for number, line in enumerate(lines):
        colour, style = (names.index(line.name), settings.index(line.setting)) if both else (number, number // 10)
        marker = _MARKERS[style % len(_MARKERS)] if len(line.x) <= 40 else ""
        yield {"color": f"C{colour % 10}", "linestyle": _DASHES[style % len(_DASHES)], "marker": marker}


def _draw_panel(axes: Axes, label: str, lines: Sequence[Line]) -> None:
    groups = _coinciding(lines)
    if len(groups) > _MOST_LINES:
        note(CROWDED_PLOT, f"the plot shows {_MOST_LINES} of {len(groups)} lines of {label}", hint="see --select")
        axes.set_title(f"{_MOST_LINES} of {len(groups)} lines", loc="right", fontsize="small")
    shown = [group[0] for group in groups[:_MOST_LINES]]
    legend: list[tuple[Any, str]] = []
    colours: dict[str, set[str]] = {}
    for line, group, look in zip(shown, groups, _looks(shown), strict=False):
        legend.append((axes.plot(line.x, _values(line), markersize=3.5, **look)[0], _legend_entry(group)))
        _draw_intervals(axes, line, look["color"])
        for member in group:
            colours.setdefault(member.setting, set()).add(look["color"])
    if any(any(line.intervals) for line in shown):
        legend.append((axes.errorbar([], [], yerr=[], fmt="none", color="0.3", capsize=3), "confidence interval"))
    guides = {name: x for line in shown for name, x in line.guides.items() if min(line.x) <= x <= max(line.x)}
    for number, (name, x) in enumerate(guides.items()):
        look = {"color": f"C{(len(shown) + number) % 10}", "linestyle": "--", "linewidth": 1}
        legend.append((axes.axvline(x, **look), f"{name} = {x:.4g}"))
    legend += _draw_gaps(axes, lines, colours)
    axes.set_ylabel(label)
    axes.grid(alpha=0.3)
    axes.spines[["top", "right"]].set_visible(False)
    axes.ticklabel_format(useOffset=False)
    if legend := [entry for entry in legend if entry[1]]:
        handles, names = zip(*legend, strict=True)
        axes.legend(handles, names, loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize="small")


def _draw_intervals(axes: Axes, line: Line, colour: str) -> None:
    bars = [(x, *ends) for x, ends in zip(line.x, line.intervals, strict=False) if ends and math.isfinite(sum(ends))]
    if bars:
        middles, halves = [(low + high) / 2 for _, low, high in bars], [(high - low) / 2 for _, low, high in bars]
        axes.errorbar([x for x, _, _ in bars], middles, yerr=halves, fmt="none", color=colour, capsize=3, linewidth=1)


def _draw_gaps(axes: Axes, lines: Sequence[Line], colours: Mapping[str, set[str]]) -> list[tuple[Any, str]]:
    """Points with no value are marked above the lines, in a row for each setting. Gives the legend's entries."""
    rows: dict[str, dict[str, set[float]]] = {}
    for line in lines:
        for reason, xs in line.gaps.items():
            rows.setdefault(line.setting, {}).setdefault(reason, set()).update(xs)
    if not rows:
        return []
    step, (low, high), legend = min(_GAP_ROW, 0.4 / len(rows)), axes.get_ylim(), []
    for number, (setting, reasons) in enumerate(rows.items()):
        own = colours.get(setting, set())
        colour = next(iter(own)) if setting and len(own) == 1 else f"C{-number % 10}" if number else "black"
        for reason, found in reasons.items():
            look: Any = {"marker": _GAP_MARKERS.get(reason, "o"), "color": colour, "fillstyle": "none", "linestyle": ""}
            heights = [1 - (number + 0.5) * step] * len(found)
            [marks] = axes.plot(sorted(found), heights, transform=axes.get_xaxis_transform(), **look)
            legend.append((marks, _joined(reason, setting)))
    axes.set_ylim(low, low + (high - low) / (1 - len(rows) * step))
    return legend[:_MOST_LINES]
