"""The measures of a composition: its stations side by side, then the other figures of each component."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping

from pfx.ir.composition import Component, Model, components_of
from pfx.ir.display import printable
from pfx.kinds.common.interface import endpoint
from pfx.kinds.common.results import Measures
from pfx.kinds.registry import kind_of
from pfx.report.table import Cell, cell_text, page_width, paragraph, wrapped

Cells = Mapping[str, Mapping[str, Cell]]

_GAP = "   "


def station_keys(cells: Cells) -> list[str]:
    return [key for key in cells.get("utilisation", ()) if key in cells.get("mean", ())]


def busiest(measures: Measures, stations: list[str]) -> str:
    """Nothing is said if that may be a delay station, whose utilisation is its mean number of jobs."""
    shares = measures["utilisation"]
    key = max(stations, key=shares.__getitem__, default=None)
    if key is None or len(stations) < 3 or math.isclose(shares[key], measures["mean"][key]):
        return ""
    return paragraph(f"highest utilisation: {key}, at {shares[key]:.1%}")


def _restates_station(kind: str, key: str, cells: Cells) -> bool:
    """A library queue's arrivals and departures are its throughput, unless it loses jobs."""
    queue, _, label = key.rpartition(".")
    flows = cells["throughput"]
    is_flow = kind == "throughput" and label in ("arrive", "depart") and queue in flows
    return is_flow and cell_text(flows[key]) == cell_text(flows[queue])


def _noun(component: Component) -> str:
    return kind_of(component.model).noun if component.model else component.use or ""


def by_component(model: Model, cells: Cells, in_full: bool) -> tuple[Cells, Cells, str]:
    """The composition's own measures, those of its stations, and the text of all the rest."""
    components = {component.name: component for component in components_of(model)}
    stations, named = set(station_keys(cells)), {measure.name for measure in model.measures}
    own: dict[str, dict[str, Cell]] = {kind: {} for kind in cells}
    rest: dict[str, dict[str, list[str]]] = {name: defaultdict(list) for name in components}
    for kind, table in cells.items():
        for key, cell in table.items():
            if key in stations or (not in_full and _restates_station(kind, key, cells)):
                continue
            if key in named or (found := endpoint(key, components)) is None:
                own[kind][key] = cell
            else:
                rest[found[0]][kind.replace("_", " ")].append(printable(f"{found[1]} {cell_text(cell)}".strip()))
    listed = {f"{name} ({_noun(components[name])})": kinds for name, kinds in rest.items() if kinds}
    shown = {kind: {key: cell for key, cell in table.items() if key in stations} for kind, table in cells.items()}
    return own, shown, "".join(_lines(listed))


def _lines(listed: Mapping[str, Mapping[str, list[str]]]) -> Iterator[str]:
    indent = max((len(kind) for kinds in listed.values() for kind in kinds), default=0)
    for title, kinds in listed.items():
        yield paragraph(title)
        for kind, figures in kinds.items():
            for number, line in enumerate(wrapped(figures, max(page_width() - indent - 4, 1), _GAP)):
                yield f"  {'' if number else kind:{indent}}  {line}\n"
