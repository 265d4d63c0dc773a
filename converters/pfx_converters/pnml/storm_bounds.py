"""Whether the capacities in a Storm file are the mere bounds that Storm takes them for."""

from __future__ import annotations

from pfx import toolkit
from pfx.ir.binding import bind
from pfx.ir.diagnostics import Code, InvalidModel, Pointer, diagnose, report
from pfx.ir.document import Document
from pfx.toolkit import check

CAPACITY_BLOCKS = Code("capacity-blocks", "A capacity blocks a transition in pfx, where Storm would overflow.")
_HINT = "pfx lets a capacity block, while Storm overflows and gives an error or wrong numbers"


def review_bounds(document: Document) -> None:
    """Warn unless no capacity can ever block: only then do pfx and Storm mean the same net."""
    if any(fault.severity == "error" for fault in check(document)):
        return  # the caller's own check reports these
    try:
        net = bind(document)
        assert net.kind == "gspn"
        found = toolkit.search_for_overflow(net)
    except InvalidModel:
        return  # a fault that shows in a marking is reported by whatever explores the net
    if found is None:
        return
    at: Pointer = ("places",)
    if isinstance(found, int):
        message = f"no capacity blocks in the first {found:,} markings, but one may do so later"
    else:
        at = ("places", found.place)
        message = f"transition '{found.transition}' can raise place '{found.place}' past its capacity"
    report(document.placed(diagnose(CAPACITY_BLOCKS, message, at, _HINT, "warning")))
