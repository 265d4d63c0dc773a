"""What a translation must know of a composition's fixed point, which only a solver can find.

A reset refills its queue by the queue's load. A net may serve in random order only where there is a product form.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from pfx.ir.binding import NeedsValues, free_names
from pfx.ir.composition import Composition
from pfx.ir.diagnostics import NoAnswer
from pfx.kinds.base import Finder, FixedPoint
from pfx.kinds.common.interface import entered_labels


def _fixed_point(flat: Composition, queues: Sequence[str], finder: Finder | None) -> FixedPoint:
    if needed := dict.fromkeys(name for name, _ in free_names(flat)):
        raise NeedsValues(needed)
    if finder is None:
        raise TypeError("this composition needs its fixed point: pass pfx.solvers.fixed_point.by_inap")
    return finder(flat, queues)


def reset_loads(flat: Composition, finder: Finder | None) -> Mapping[str, float]:
    """The load at the fixed point of each library queue whose `reset` a connection enters."""
    entered = entered_labels(flat)
    queues = [part.name for part in flat.components if part.use == "queue" and "reset" in entered[part.name]]
    return _fixed_point(flat, queues, finder).loads if queues else {}


def has_product_form(flat: Composition, finder: Finder | None) -> bool:
    """False also where that cannot be shown."""
    try:
        return _fixed_point(flat, (), finder).product_form
    except NoAnswer:
        return False
