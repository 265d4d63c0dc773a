"""Bounds on the jobs at a component's stations, which only the whole composition shows."""

from __future__ import annotations

from collections.abc import Callable

from pfx.core.distributions import takes_no_time
from pfx.core.dynamics import Dynamics
from pfx.ir.composition import Component, Composition
from pfx.ir.diagnostics import collecting
from pfx.ir.expr import evaluate
from pfx.ir.network import QueueingNetwork, Station
from pfx.kinds.network.disciplines import discipline_of
from pfx.statespace.explore import finite_space
from pfx.statespace.measures import Rewards

_MOST_STATES = 200_000


def with_capacities(
    flat: Composition, shuffled: list[str], prepare: Callable[[Composition], tuple[Composition, Dynamics]]
) -> Composition:
    """A finite composition with a capacity that no job ever feels at each station of the `shuffled` networks.

    A net can then keep their order. Serving in random order reaches every count that serving in order does, so the
    largest count of that smaller chain is a bound.
    """

    def bare(part: Component) -> Component:
        return part.replace(model=part.model.replace(measures=(), default_measures=True)) if part.model else part

    with collecting():
        listed, dynamics = prepare(
            flat.replace(components=tuple(map(bare, flat.components)), measures=(), default_measures=True)
        )
        space = finite_space(dynamics, most=_MOST_STATES)
    if space is None:
        return flat
    rewards = Rewards(listed.replace(measures=tuple(m for m in listed.measures if m.kind == "mean")), dynamics)
    most: dict[str, float] = {}
    for _, states in space.batches():
        most |= {m.name: max(most.get(m.name, 1), float(values.max())) for m, values in rewards.values(states)}

    def limited(name: str, station: Station) -> Station:
        if station.capacity is not None or not discipline_of(station).has_waiting:
            return station
        # A job that is served in no time may raise the count only within an instant, which no state shows.
        if any(map(takes_no_time, station.service.values())):
            return station
        return station.replace(capacity=round(max(most[f"{name}.{station.name}"], evaluate(station.servers))))

    def bounded(part: Component) -> Component:
        if part.name not in shuffled or not isinstance(part.model, QueueingNetwork):
            return part
        stations = tuple(limited(part.name, station) for station in part.model.stations)
        return part.replace(model=part.model.replace(stations=stations))

    return flat.replace(components=tuple(map(bounded, flat.components)))
