"""The symbols of a drawn queueing network, which compositions use too."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any

from pfx.ir.expr import Expr, is_number, show
from pfx.kinds.dot import Graph, Markup, lines, table, text

POINTING_LEFT, POINTING_RIGHT = 90, 270
"""The `orientation` of a triangle."""

_SLOT = '<td width="9" height="26" border="1" sides="{}"></td>'
_SERVER = '<td width="28" height="26" border="1" style="rounded" port="server">{}</td>'


def draw_queue(graph: Graph, key: object, servers: Expr | None, above: list[str], finite: bool = False) -> None:
    """A buffer, open at the back unless `finite`, and its servers. A delay has no count of servers, and no buffer.

    All text stands above it, so that arrows can reach it from below.
    """
    count = "∞" if servers is None else " " if servers == 1 else text(show(servers)) if is_number(servers) else "c"
    slots = "" if servers is None else _SLOT.format("TBRL" if finite else "TBR") + _SLOT.format("TBR") * 3
    symbol = _row(slots + _SERVER.format(count), 28 + 9 * slots.count("<td"), 28, 'port="q"')
    graph.node(key, shape="plain", label=table([*above, symbol]))


def ports(backwards: bool, from_queue: bool, to_queue: bool) -> dict[str, str]:
    """An arrow leaves a queue's front and enters another's back, or passes underneath if it runs backwards."""
    tail, head = ("server:s", "q:sw") if backwards else ("q:e", "q:w")
    return {"tailport": tail * from_queue, "headport": head * to_queue}


def draw_symbol(graph: Graph, key: object, above: list[str], below: str, inside: str = "", **shape: Any) -> None:
    """One of Graphviz's shapes, with text above and below it. As at a queue, edges may aim at its port `q`."""
    shape = {"width": 0.45, "height": 0.45} | shape
    width = round(72 * shape["width"])
    gap = width // 4 if "orientation" in shape else 0  # between a triangle's base and the side of its box
    cells = [f'<td port="q" width="{width - gap}" height="38">{inside}</td>', f'<td width="{gap}"></td>' * bool(gap)]
    symbol = _row("".join(cells[::-1] if shape.get("orientation") == POINTING_RIGHT else cells), width, 38)
    graph.node(key, fixedsize="shape", label=_label(above, symbol, below), **shape)


def _row(cells: str, width: int, height: int, attributes: str = "") -> str:
    size = f'fixedsize="true" width="{width}" height="{height}"'
    return f'<table {attributes} {size} border="0" cellspacing="0" cellpadding="0"><tr>{cells}</tr></table>'


def _label(above: list[str], symbol: str, below: str) -> Markup:
    """Equal rows above and below keep the symbol at the node's centre, where the edges aim."""
    height = 14 * max(lines(*above).count("<br/>"), below.count("<br/>")) + 18
    rows = (
        f'<tr><td height="{height}" valign="bottom">{table(above)}</td></tr>'
        f"<tr><td>{symbol}</td></tr>"
        f'<tr><td height="{height}" valign="top">{below or " "}</td></tr>'
    )
    return Markup(f'<table border="0" cellspacing="0" cellpadding="1">{rows}</table>')


def returning_links(starts: Iterable[str], links: Iterable[tuple[str, str]]) -> set[tuple[str, str]]:
    """The links that close a loop, in a depth-first search from `starts`.

    They run against the drawing, so they pass underneath: from a queue's front to another's back, they would wind.
    """
    after: dict[str, list[str]] = defaultdict(list)
    for source, target in links:
        after[source].append(target)
    found, seen = set[tuple[str, str]](), set[str]()
    path: dict[str, Iterator[str]] = {"": iter([*starts, *after])}  # no name is empty
    while path:
        node = next(reversed(path))
        target = next(path[node], "")
        if not target:
            path.popitem()
        elif target in path:
            found.add((node, target))
        elif target not in seen:
            seen.add(target)
            path[target] = iter(after[target])
    return {(source, target) for source, target in found if source != target}


def share_text(probability: Expr) -> str:
    return "" if probability == 1 else f"{probability:.4g}" if is_number(probability) else show(probability)
