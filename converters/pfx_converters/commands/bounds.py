"""How many tokens each place can hold. Storm wraps a variable that overflows without a word, so these must be true."""

from __future__ import annotations

from dataclasses import replace

from pfx.ir.binding import NeedsValues, bind, free_names
from pfx.ir.codes import LOSS
from pfx.ir.diagnostics import lose
from pfx.ir.document import Document
from pfx.ir.expr import Expr, Op, add, apply, is_number, multiply, reads_state
from pfx.ir.net import Gspn, Transition
from pfx.kinds.net.firing import effect
from pfx.markov.invariants import place_invariants


def structural_bounds(net: Gspn) -> dict[str, Expr]:
    """From capacities and place invariants. They hold whatever values the parameters take."""
    rows = {place.name: row for row, place in enumerate(net.places)}
    columns: list[dict[int, int]] = []
    raised = set()
    for transition in net.transitions:
        changes = effect(transition)
        columns.append({rows[place]: int(change) for place, change in changes.items() if is_number(change)})
        columns += [{rows[place]: 1} for place, change in changes.items() if not is_number(change)]
        raised |= {place for place, change in changes.items() if not is_number(change) or change > 0}
    found: dict[str, list[Expr]] = {place.name: [] for place in net.places}
    for place in net.places:
        if place.name not in raised:
            found[place.name].append(place.tokens)
        elif place.capacity is not None:
            found[place.name].append(apply("max", place.capacity, place.tokens))
    for invariant in place_invariants(columns, len(rows)):
        total = add(multiply(weight, net.places[row].tokens) for row, weight in invariant.items())
        for row, weight in invariant.items():
            found[net.places[row].name].append(total if weight == 1 else apply("floor", apply("/", total, weight)))
    return {place: apply("min", *dict.fromkeys(bounds)) for place, bounds in found.items() if bounds}


def place_bounds(net: Gspn) -> dict[str, Expr]:
    """Where the structure shows no bound the markings are explored, and what shapes them must be a number."""
    bounds = structural_bounds(net)
    if len(bounds) == len(net.places):
        return bounds
    from pfx.core.batch.backend import ProgramDynamics
    from pfx.kinds.net.to_program import net_to_program
    from pfx.statespace.explore import finite_space

    shape = net.replace(measures=(), transitions=tuple(map(_without_speed, net.transitions)))
    if needed := [name for name, _ in free_names(shape)]:
        raise NeedsValues(needed)
    numeric = bind(Document(model=shape))
    assert numeric.kind == "gspn"
    dynamics = ProgramDynamics(net_to_program(numeric))
    # Vanishing markings count too, so the explorer must not remove them.
    dynamics.events = [replace(e, timing="timed") if e.timing == "immediate" else e for e in dynamics.events]
    if space := finite_space(dynamics):
        highest = space.states().max(axis=1)
        return dict(zip(dynamics.variables, highest.tolist(), strict=True))
    free = [place.name for place in net.places if place.name not in bounds]
    message = f"the target needs a finite model, but no bound was found for {', '.join(map(repr, free[:5]))}"
    lose(LOSS, message, ("places", free[0]), "give the places or stations a capacity")
    return bounds


def _without_speed(transition: Transition) -> Transition:
    """The transition with 1 for each constant factor of its rate or weight. No value of those reaches more markings."""

    def varying(speed: Expr) -> Expr:
        factors = speed.args if isinstance(speed, Op) and speed.op == "*" else (speed,)
        return multiply(*filter(reads_state, factors))

    return transition.replace(rate=varying(transition.rate or 1), weight=varying(transition.weight), servers=1)
