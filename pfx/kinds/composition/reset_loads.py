"""What a translation must know of a composition's fixed point, which only a solver can find.

A reset refills its queue by the queue's load. A net may serve in random order only where there is a product form.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from pfx.ir.binding import NeedsValues, free_names
from pfx.ir.codes import INAPPLICABLE
from pfx.ir.composition import Composition
from pfx.ir.diagnostics import Inapplicable, NoAnswer


class FixedPoint(NamedTuple):
    loads: Mapping[str, float]
    product_form: bool


Finder = Callable[[Composition, Sequence[str]], FixedPoint]

_finders: list[Finder] = []


def find_loads_with(finder: Finder) -> None:
    """Lend this layer the solver that it may not import. `pfx.api` does so."""
    _finders[:] = [finder]


def _fixed_point(flat: Composition, queues: Sequence[str]) -> FixedPoint:
    if needed := dict.fromkeys(name for name, _ in free_names(flat)):
        raise NeedsValues(needed)
    if not _finders:
        message = "the composition's fixed point is needed, and no solver was given to find it"
        raise Inapplicable.of(INAPPLICABLE, message, hint="import pfx.api first")
    return _finders[0](flat, queues)


def reset_loads(flat: Composition) -> Mapping[str, float]:
    """The load at the fixed point of each library queue whose `reset` a connection enters."""
    from pfx.kinds.composition.measures import entered_labels  # every command imports this module

    entered = entered_labels(flat)
    queues = [part.name for part in flat.components if part.use == "queue" and "reset" in entered[part.name]]
    return _fixed_point(flat, queues).loads if queues else {}


def has_product_form(flat: Composition) -> bool:
    """False also where that cannot be shown."""
    try:
        return _fixed_point(flat, ()).product_form
    except NoAnswer:
        return False
