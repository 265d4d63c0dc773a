"""The lines of small print beside each part of a drawn network."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

from pfx.core.distributions import distribution_of, exponential_rate
from pfx.ir.expr import Expr, is_number, show
from pfx.ir.network import Arrival, Fork, JobPlace, Join, Mode, Region, Route, Router, RoutingRule, Station
from pfx.ir.times import Time
from pfx.kinds.dot import rate_text
from pfx.kinds.network.symbols import share_text

_WHEN_FULL = {
    "drop": "drops",
    "block": "blocks after service",
    "wait": "waits outside",
    "retry": "retries",
    "repeat": "repeats service",
}


def _given(**values: Expr | None) -> list[str]:
    return [f"{name} {show(value)}" for name, value in values.items() if value is not None]


def _by_class(words: Mapping[str, str], classes: int) -> str:
    """Once for all, if each of the node's `classes` has the same words."""
    if len(words) >= classes and len(set(words.values())) == 1:
        return next(iter(words.values()))
    return ", ".join(f"{name}: {each}" for name, each in words.items())


def _when_full(node: Station | Fork | JobPlace | Region, classes: int) -> str:
    words = _by_class({name: _WHEN_FULL[rule] for name, rule in node.when_full.items()}, classes)
    return words and f"if full: {words}"


def _rule(rule: RoutingRule) -> str:
    words = rule.rule.replace("_", " ") if rule.k is None else f"shortest of {show(rule.k)}"
    return words + " with memory" * rule.memory


def routing(node: Station | Router | Join, classes: int) -> str:
    return _by_class({name: _rule(rule) for name, rule in node.routing.items()}, classes)


def of_station(station: Station, classes: int) -> Iterator[str]:
    parts = [station.discipline.upper(), *_given(capacity=station.capacity)]
    parts += [] if is_number(station.servers) else [f"c = {show(station.servers)}"]
    yield ", ".join(parts + ["load-dependent"] * bool(station.speeds or station.load_dependent))
    habits = [f"{station.priority.replace('_', '-')} priority"] if station.priority else []
    yield ", ".join(habits + ["balking"] * bool(station.balking) + ["reneging"] * bool(station.patience))
    yield _when_full(station, classes) if station.capacity is not None else ""
    yield routing(station, classes) and f"routes by {routing(station, classes)}"


def of_fork(fork: Fork, classes: int) -> Iterator[str]:
    yield ", ".join(_given(limit=fork.limit, capacity=fork.capacity) + ["random subset"] * bool(fork.subsets))
    yield _when_full(fork, classes) if fork.capacity is not None else ""


def of_join(join: Join, classes: int) -> Iterator[str]:
    waits = {
        name: ", ".join([*_given(quorum=rule.quorum), *(f"{show(n)} of {c}" for c, n in rule.tasks.items())]) or "all"
        for name, rule in join.waits_for.items()
    }
    yield _by_class(waits, classes)
    yield routing(join, classes)


def of_place(place: JobPlace, classes: int) -> Iterator[str]:
    limits = [*_given(capacity=place.capacity), *(f"{c} ≤ {show(n)}" for c, n in place.class_capacity.items())]
    yield ", ".join(limits)
    yield _when_full(place, classes) if limits else ""


def of_region(region: Region, classes: int) -> Iterator[str]:
    yield ", ".join(_given(capacity=region.capacity, memory=region.memory))
    for limit in region.limits:
        yield f"{' + '.join(limit.classes)}: {', '.join(_given(capacity=limit.capacity, memory=limit.memory))}"
    yield _when_full(region, classes)


def _time(time: Time, rate: str) -> str:
    if time.deterministic is not None:
        return f"deterministic {show(time.deterministic)}"
    if (found := exponential_rate(time)) is not None:
        return f"{rate} = {rate_text(found, passive=False)}"
    return distribution_of(time).title.removeprefix("a ").removeprefix("an ")


def of_mode(mode: Mode, immediate: bool) -> str:
    parts = [] if immediate or mode.time is None else [_time(mode.time, "rate")]
    parts += [] if mode.servers == 1 else [f"{'∞' if mode.servers == 'infinite' else show(mode.servers)} servers"]
    parts += [] if mode.weight == 1 else [f"w = {show(mode.weight)}"]
    return ", ".join(parts + ([] if mode.priority == 1 else [f"π = {show(mode.priority)}"]))


def of_arrival(arrival: Arrival) -> str:
    if arrival.interarrival:
        return _time(arrival.interarrival, "λ")
    return arrival.port or "" if arrival.rate is None else f"λ = {show(arrival.rate)}"


def of_route(route: Route) -> str:
    tasks = " or ".join(show(chance.count) for chance in route.random_tasks) or show(route.tasks)
    words = [
        f"→ {route.to_class}" * (route.to_class not in (None, route.job_class)),
        share_text(route.probability),
        f"×{tasks}" * (tasks != "1"),
        f"weight {show(route.weight)}" * (route.weight != 1),
        f"[n ≥ {show(route.min_jobs)}]" * (route.min_jobs != 1),
    ]
    return " ".join(filter(None, words))
