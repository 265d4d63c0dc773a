"""The load of each queue that is reset. The refill depends on it, yet only a solver can find it."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence

from pfx.ir.binding import NeedsValues, free_names
from pfx.ir.codes import INAPPLICABLE
from pfx.ir.composition import Composition
from pfx.ir.diagnostics import Inapplicable
from pfx.translate.composition_measures import entered_labels

LoadFinder = Callable[[Composition, Sequence[str]], Mapping[str, float]]

_finders: list[LoadFinder] = []


def find_loads_with(finder: LoadFinder) -> None:
    """Lend this layer the solver that it may not import. `pfx.api` does so."""
    _finders[:] = [finder]


def reset_loads(flat: Composition) -> Mapping[str, float]:
    """The load at the fixed point of each library queue whose `reset` a connection enters."""
    entered = entered_labels(flat)
    queues = [part.name for part in flat.components if part.use == "queue" and "reset" in entered[part.name]]
    if not queues:
        return {}
    if needed := dict.fromkeys(name for name, _ in free_names(flat)):
        raise NeedsValues(needed)
    if not _finders:
        message = f"the reset of queue '{queues[0]}' needs its load, and no solver was given for that"
        raise Inapplicable.of(INAPPLICABLE, message, hint="import pfx.api first")
    return _finders[0](flat, queues)
