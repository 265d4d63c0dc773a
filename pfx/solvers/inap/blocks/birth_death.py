"""Seeing from its rules that a PEPA family or a net of one place is a plain queue, so that it need not be explored."""

from __future__ import annotations

from collections.abc import Collection

import numpy as np

from pfx.core.dynamics import Dynamics
from pfx.ir.chain import Chain, Edge, State
from pfx.ir.diagnostics import InvalidModel
from pfx.ir.expr import Count, is_number
from pfx.solvers.inap.blocks.station_form import StationForm, of_chain
from pfx.solvers.inap.blocks.thresholds import NeverRepeats, repetition

_MOST_LEVELS = 10_000
_PHASE = "running"


def of_dynamics(dynamics: Dynamics, entered: Collection[str], left: Collection[str]) -> StationForm | None:
    """The form of a model whose one variable rises at a fixed rate, and falls by one at rates that come to repeat."""
    if len(dynamics.variables) != 1 or dynamics.initial.size != 1 or dynamics.initial.min() < 0:
        return None
    fixed = {key: float(value) for key, value in dynamics.quantities.items() if is_number(value)}
    keys = [key for key in dynamics.quantities if key not in fixed]
    if len(keys) != 1 or dynamics.quantities[keys[0]] != Count(dynamics.variables[0]):
        return None
    aliases = _aliases(dynamics, entered, left)
    if dynamics.bounds()[0] is not None or (edges := _edges(dynamics, entered, aliases)) is None:
        return None
    chain = Chain(
        counter=keys[0], initial_level=int(dynamics.initial.item()), states=(State(name=_PHASE),), edges=edges
    )
    if (form := of_chain(chain, entered)) is None:
        return None
    shares = dict((stream := form.streams[0]).exits)
    if not shares.keys() >= set(aliases.values()):
        return None
    exits = (*stream.exits, *((alias, shares[label]) for alias, label in aliases.items()))
    return form._replace(constants=fixed, streams=(stream._replace(exits=exits),))


def _aliases(dynamics: Dynamics, entered: Collection[str], left: Collection[str]) -> dict[str, str]:
    """Each unconnected label that counts just the events of a connected output, as a transition's own name may."""
    return {
        alias: label
        for alias, counts in dynamics.labels.items()
        for label in left
        if alias not in left and alias not in entered and counts == dynamics.labels.get(label)
    }


def _edges(dynamics: Dynamics, entered: Collection[str], aliases: Collection[str]) -> tuple[Edge, ...] | None:
    try:
        found = repetition(dynamics.rules(), dynamics.variables, 0, dynamics.initial)
        top = max(found.threshold, 1) + 1  # no rule sets the level this near, so a step from here is a true one
        moves = dynamics.moves(np.arange(top + 2)[None, :]) if top <= _MOST_LEVELS else None
    except (NeverRepeats, InvalidModel):  # the explorer reports a bad rate, if its level is ever reached
        return None
    if moves is None:
        return None
    edges = []
    for move in moves:
        event = dynamics.events[move.event]
        labels = [label for label, counts in dynamics.labels.items() if move.event in counts and label not in aliases]
        if event.is_passive and not any(label in entered for label in labels):
            continue
        steps = np.unique(move.changes.get(0, 0))
        if not (event.is_timed or event.is_passive) or len(labels) != 1 or steps.tolist() not in ([1], [-1]):
            return None
        rates, step = np.bincount(move.source, np.broadcast_to(move.rate, move.source.shape), top + 2), int(steps[0])
        if (step < 0 and rates[0]) or rates[-1] != rates[-2]:
            return None
        firsts = [0, *(np.flatnonzero(np.diff(rates)) + 1).tolist()]
        edge = Edge(source=_PHASE, target=_PHASE, label=labels[0], passive=event.is_passive, step=step)
        for first, following in zip(firsts, [*firsts[1:], None], strict=True):
            if rates[first]:
                last = None if following is None else following - 1
                edges.append(edge.replace(rate=float(rates[first]), min_level=first, max_level=last))
    return tuple(edges)
