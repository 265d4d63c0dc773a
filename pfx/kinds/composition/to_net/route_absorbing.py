"""Moving a connected immediate transition into the transition before it, so that a blocked signal can stop both."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator

from pfx.ir.binding import expressions
from pfx.ir.expr import Expr, add, apply, counts, multiply, reads_state
from pfx.ir.net import Transition
from pfx.kinds.composition.to_net.fusing import scaled
from pfx.kinds.composition.to_net.subnets import ComponentSubnet, Piece
from pfx.kinds.composition.wiring import Outcome, Port


def absorb_routes(subnet: ComponentSubnet, may_block: Callable[[Port], bool]) -> bool:
    """Split each transition that feeds a routing place by the exits that the token may take. True if any was split.

    A routing place is left at once, by a choice with fixed odds. An exit is a choice that puts the token nowhere and
    signals a port, as a network's route through a port does. Only places with an exit that may be blocked are treated.
    """
    absorbed = False
    for place, choices in _routing_places(subnet).items():
        exits = [piece for piece in choices if not piece.transition.outputs and _signals(piece)]
        if any(may_block(port) for piece in exits for port in _signals(piece)):
            total = add(piece.transition.weight for piece in choices)
            gone = {piece.transition.name for piece in exits}
            staying = add(piece.transition.weight for piece in choices if piece.transition.name not in gone)
            kept = (piece for piece in subnet.pieces if piece.transition.name not in gone)
            subnet.pieces = [part for piece in kept for part in _split(piece, place, exits, staying, total)]
            absorbed = True
    return absorbed


def _signals(piece: Piece) -> list[Port]:
    return [port for outcome in piece.outcomes for port in outcome.signals]


def _is_plain_choice(transition: Transition) -> bool:
    alone = len(transition.inputs) == 1 and transition.inputs[0].multiplicity == 1 and not transition.inhibitors
    return (
        transition.timing == "immediate" and alone and transition.guard is None and not reads_state(transition.weight)
    )


def _routing_places(subnet: ComponentSubnet) -> dict[str, list[Piece]]:
    limited = {place.name for place in subnet.places if place.capacity is not None}
    unfit = limited | {place.name for place in subnet.places if place.tokens != 0}
    choices: dict[str, list[Piece]] = {}
    for piece in subnet.pieces:
        transition = piece.transition
        unfit.update(name for expr, _ in expressions(transition) for name in counts(expr))
        unfit.update(arc.place for arc in transition.inhibitors)
        unfit.update(
            arc.place for arc in transition.outputs if arc.multiplicity != 1 or transition.timing == "immediate"
        )
        if _is_plain_choice(transition) and limited.isdisjoint(arc.place for arc in transition.outputs):
            choices.setdefault(transition.inputs[0].place, []).append(piece)
        else:
            unfit.update(arc.place for arc in transition.inputs)
    return {
        place: pieces
        for place, pieces in choices.items()
        if place not in unfit
        and len({piece.transition.priority for piece in pieces}) == 1
        and any(piece.transition.weight != 0 for piece in pieces)
    }


def _split(piece: Piece, place: str, exits: list[Piece], staying: Expr, total: Expr) -> Iterator[Piece]:
    outputs = tuple(arc for arc in piece.transition.outputs if arc.place != place)
    if len(outputs) == len(piece.transition.outputs):
        yield piece
        return
    if staying != 0:
        yield piece._replace(transition=scaled(piece.transition, apply("/", staying, total)))
    for way_out in exits:
        share = apply("/", way_out.transition.weight, total)
        outcomes = [
            Outcome(
                multiply(own.share, then.share), Counter(own.counts) + Counter(then.counts), own.signals + then.signals
            )
            for own in piece.outcomes
            for then in way_out.outcomes
        ]
        yield Piece(scaled(piece.transition, share).replace(outputs=outputs), outcomes, piece.entries)
