"""The general transitions of a program, and which of them runs in each state."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pfx.core.batch.backend import ProgramDynamics
from pfx.core.distributions import distribution_of
from pfx.core.dynamics import Integers
from pfx.ir.codes import INAPPLICABLE
from pfx.ir.diagnostics import Inapplicable, Pointer
from pfx.ir.expr import Expr, all_of, apply
from pfx.ir.times import Time
from pfx.markov.renewal import Law
from pfx.statespace.explore.graph import Graph


class Overlap(Inapplicable):
    """Two clocks run in one tangible state."""


class Clock(NamedTuple):
    """`runs` holds in the states that keep the clock, vanishing ones too."""

    name: str
    at: Pointer
    runs: Expr
    law: Law


def clocks_of(dynamics: ProgramDynamics) -> dict[int, Clock]:
    """By event. In a net's program each has one command, under its own name."""
    events = {event.name: number for number, event in enumerate(dynamics.events)}
    laws: dict[Time, Law | None] = {}
    found = {}
    for command in dynamics.program.commands():
        if (time := command.distribution) is not None:
            law = laws[time] = laws.get(time) or distribution_of(time).law()
            assert law is not None
            runs = all_of((command.guard, apply(">", command.rate, 0)))
            found[events[command.action]] = Clock(command.action, command.at, runs, law)
    return found


def running(graph: Graph) -> Integers:
    """For each state of the graph the event whose clock runs there, or −1. Raises `Overlap` if there are two."""
    sources = np.concatenate([graph.sources(), graph.dropped.source])
    events = np.concatenate([graph.event, graph.dropped.event]).astype(np.int32)
    general = graph.events_where(lambda event: event.is_general)[events]
    sources, events = sources[general], events[general]
    found = np.full(graph.size, -1, dtype=np.int32)
    found[sources] = events
    if len(clashes := np.flatnonzero(found[sources] != events)):
        state = int(sources[clashes[0]])
        first, second = (graph.dynamics.events[event].name for event in (events[clashes[0]], found[state]))
        message = (
            f"the general transitions '{first}' and '{second}' are both enabled in the marking "
            f"({graph.describe(state)}), and the embedded chain can follow only one clock"
        )
        raise Overlap.of(INAPPLICABLE, message, ("transitions", second), "--method simulate estimates the measures")
    return found
