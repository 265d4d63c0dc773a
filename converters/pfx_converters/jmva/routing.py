"""Routing with given mean numbers of visits. JMVA has no routing, and any with these visits has its steady state."""

from __future__ import annotations

from collections import deque
from collections.abc import Mapping

from pfx.ir.expr import Expr, add, apply, is_number, multiply
from pfx.ir.network import Arrival, Route

_ROUNDING = 1e-14


def routing(job_class: str, visits: Mapping[str, Expr], rate: Expr | None) -> tuple[list[Arrival], list[Route]]:
    """Arrivals and routes for a class that is open with this rate, or closed. No visit count may be the number 0."""
    numbers = {station: count for station, count in visits.items() if is_number(count)}
    if len(numbers) < len(visits):
        entries, moves = _through_hub(visits, closed=rate is None)
    else:
        entries, moves = _ring(numbers) if rate is None else _tandem(numbers)
    arrivals = [
        Arrival(station=station, job_class=job_class, rate=multiply(rate, share))
        for station, share in entries.items()
        if rate is not None
    ]
    routes = [
        Route(source=source, job_class=job_class, target=target, probability=share)
        for source, target, share in moves
        if share != 0
    ]
    return arrivals, routes


_Plan = tuple[dict[str, Expr], list[tuple[str, str, Expr]]]
"""The share of the arrivals that each station gets, and the moves with their probabilities."""


def _ring(visits: Mapping[str, float]) -> _Plan:
    """A job leaves station i for the next with probability min(V) / V(i), and otherwise joins i again."""
    stations, least = list(visits), min(visits.values())
    moves: list[tuple[str, str, Expr]] = []
    for station, following in zip(stations, stations[1:] + stations[:1], strict=True):
        onward = least / visits[station]
        moves += [(station, station, 1 - onward), (station, following, onward)]
    return {}, moves


def _tandem(visits: Mapping[str, float]) -> _Plan:
    """The share min(1, V) of all jobs passes each station, and repeats it until it has had V visits for each job.

    A station takes its share from the flows that have waited longest for a next station, so all jobs enter the
    network if the visits sum to 1 or more. There are at most three routes for each station.
    """
    entries: dict[str, Expr] = {}
    moves: list[tuple[str, str, Expr]] = []
    waiting: deque[tuple[str | None, float]] = deque([(None, 1.0)])
    for station, count in visits.items():
        needed = passing = min(1.0, count)
        while waiting and needed > _ROUNDING * passing:
            source, flow = waiting.popleft()
            taken = min(flow, needed)
            needed -= taken
            if flow - taken > _ROUNDING * flow:
                waiting.appendleft((source, flow - taken))
            if source is None:
                entries[station] = taken
            else:
                moves.append((source, station, taken / visits[source]))
        moves.append((station, station, 1 - passing / count))
        waiting.append((station, passing))
    return entries, moves


def _through_hub(visits: Mapping[str, Expr], closed: bool) -> _Plan:
    """Every move picks station i in proportion to V(i). Quadratic, but right whatever values the variables get."""
    total = add(visits.values())
    if not closed:
        total = apply("max", 1, total)
    shares = {station: apply("/", count, total) for station, count in visits.items()}
    staying = 1 if closed else apply("-", 1, apply("/", 1, total))
    onward = {station: multiply(staying, share) for station, share in shares.items()}
    return shares, [(source, target, share) for source in visits for target, share in onward.items()]
