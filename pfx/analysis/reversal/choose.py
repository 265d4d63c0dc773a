"""Which form a reversed model takes."""

from __future__ import annotations

from typing import Literal

from pfx.analysis.reversal.components import reversed_components
from pfx.analysis.reversal.network import reversed_network
from pfx.analysis.reversal.whole import reversed_chain
from pfx.analysis.timing import doubts_of
from pfx.ir.codes import INAPPLICABLE
from pfx.ir.composition import Model
from pfx.ir.diagnostics import Inapplicable, NoAnswer, Unstable, collecting, report
from pfx.ir.feature_names import EXPLORABLE
from pfx.ir.features import require
from pfx.kinds.registry import kind_of
from pfx.solvers.fixed_point import prepare
from pfx.solvers.inap.blocks.partition import partition
from pfx.statespace.explore import finite_space
from pfx.statespace.prepare import require_timed

Form = Literal["network", "components", "chain"]
Reversed = tuple[Model, Form, bool | None]

ACCEPTS = EXPLORABLE


def reverse(model: Model) -> Reversed:
    """The reverse of a bound model, its form, and whether the model is reversible. It reports the same measures."""
    require(model, ACCEPTS, "time reversal")
    if passive := kind_of(model).passive_labels(model):
        message = f"the model has no steady state of its own to reverse: '{passive[0]}' waits for a connection"
        raise Inapplicable.of(INAPPLICABLE, message, hint="reverse the composition that it is a component of")
    if found := reversed_network(model):
        doubts_of(found[0])
        return found[0], "network", found[1]
    prepared, dynamics = prepare(model, in_order=True)
    require_timed(dynamics)
    cooperates = kind_of(model).cooperates and bool(partition(model).connections)
    if cooperates and not isinstance(outcome := _by_components(model), str):
        return outcome
    if (space := finite_space(dynamics)) is not None:
        doubts_of(prepared)
        chain, reversible = reversed_chain(prepared, space)
        return chain, "chain", reversible
    if not cooperates:
        outcome = _by_components(model)
    if isinstance(outcome, str):
        message = f"the model has too many states to reverse as one chain, and cannot be reversed by blocks: {outcome}"
        raise Inapplicable.of(INAPPLICABLE, message, hint="bound its queues, or raise --max-states if it is finite")
    return outcome


def _by_components(model: Model) -> Reversed | str:
    """Or the reason why not."""
    with collecting() as found:
        try:
            composition, reversible = reversed_components(model)
        except Unstable:
            raise
        except NoAnswer as error:
            return error.diagnostics[0].message
    for diagnostic in found:
        report(diagnostic)
    doubts_of(composition)
    return composition, "components", reversible
