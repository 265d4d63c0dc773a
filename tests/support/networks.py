"""Short ways to write networks, random ones, and two solvers that share no code with pfx."""

import itertools
import math
from collections import Counter

import numpy as np
import pytest
from hypothesis import strategies as st

from pfx.kinds.network.check import check_network
from pfx.kinds.network.to_net.build import network_to_net
from pfx.solvers import ctmc, product_form
from pfx.solvers.result import Options
from support import bound


def station(name, discipline, service, **fields):
    """A number in `service` is a rate."""
    times = {key: value if isinstance(value, dict) else {"rate": value} for key, value in service.items()}
    return {"name": name, "discipline": discipline, "service": times, **fields}


def route(source, target, job_class="job", probability=1, **fields):
    """A target "port:NAME" is a port."""
    way = {"port": target[5:]} if str(target).startswith("port:") else {"to": target}
    return {"from": source, **way, "class": job_class, "probability": probability, **fields}


def network(stations, routes=(), closed=None, arrivals=None, **fields):
    """`closed` maps a class to (population, start); `arrivals` maps (station, class) to a rate, or "port:NAME"."""
    closed = closed or {}
    names = dict.fromkeys([*closed, *(name for part in stations for name in part["service"])])
    classes = [
        {"name": n} | ({"population": closed[n][0], "start": closed[n][1]} if n in closed else {}) for n in names
    ]
    entering = [
        {"station": at, "class": name} | ({"port": rate[5:]} if str(rate).startswith("port:") else {"rate": rate})
        for (at, name), rate in (arrivals or {}).items()
    ]
    parts = {"classes": classes, "stations": stations, "routes": list(routes), "arrivals": entering}
    return {"kind": "queueing_network", **parts, **fields}


def valid(model):
    found = bound(model)
    assert [str(fault) for fault in check_network(found) if fault.severity == "error"] == []
    return found


def by_formula(model, **options):
    return product_form.solve(valid(model), Options(**options))


def by_net(model, **options):
    return ctmc.solve(network_to_net(valid(model), **options), Options()).measures


def assert_agree(found, expected, rel=1e-9):
    for kind, values in expected.items():
        assert {key: found[kind].get(key) for key in values} == pytest.approx(values, rel=rel, abs=1e-11), kind


RATES = st.integers(2, 12).map(lambda n: n / 3)
COXIAN = st.builds(lambda a, b, p: {"rates": [a, b], "continue": [p]}, RATES, RATES, st.sampled_from([0.25, 0.6, 1]))
HYPER = st.builds(lambda a, b: {"initial": [0.3, 0.7], "generator": [[-a, a / 4], [b / 2, -b]]}, RATES, RATES)
EXPONENTIAL = RATES.map(lambda rate: {"rate": rate})
NO_TIME = st.just({"mean": 0})


@st.composite
def closed_networks(draw, extended=False, any_service=False, most_jobs=3):
    """Classes a and b switch into each other, c is a chain of its own. Every class may visit every station."""
    names = [f"s{i}" for i in range(draw(st.integers(2, 3)))]
    stations = []
    for name in names:
        discipline = draw(st.sampled_from(["fcfs", "lcfspr", "ps", "is", *["msccc"] * extended]))
        fields = {} if discipline == "is" else {"servers": draw(st.integers(1, 2))}
        times = st.one_of(
            EXPONENTIAL, EXPONENTIAL, COXIAN, *[HYPER] * extended, *[NO_TIME] * (extended and name != "s0")
        )
        if discipline in ("fcfs", "msccc") and not any_service:
            times = st.just(draw(EXPONENTIAL))
        if discipline == "msccc":
            fields["class_limit"] = 1
        elif extended and discipline != "is" and draw(st.booleans()):
            fields["speeds"] = draw(st.lists(RATES, min_size=1, max_size=3))
        stations.append(station(name, discipline, {c: draw(times) for c in "abc"}, **fields))
    routes = []
    for chain in ("ab", "c"):
        visits = list(itertools.product(names, chain))
        for visit, following in zip(visits, [*visits[1:], visits[0]], strict=True):
            share, other = draw(st.sampled_from([0.25, 0.5, 0.9])), draw(st.sampled_from(visits))
            for target, probability in ((following, share), (other, 1 - share)):
                routes.append(route(visit[0], target[0], visit[1], probability, to_class=target[1]))
    first = draw(st.integers(1, most_jobs - 1))
    closed = {"a": (first, "s0"), "c": (most_jobs - first, draw(st.sampled_from(names)))}
    return network(stations, routes, closed)


def _phase_type(service):
    if "generator" in service:
        return np.array(service["initial"]), np.array(service["generator"], dtype=float)
    rates = np.array(service.get("rates") or [service.get("rate") or 1 / service["mean"]], dtype=float)
    return np.eye(len(rates))[0], np.diag(-rates) + np.diag(rates[:-1] * service.get("continue", []), 1)


def _speed(part, jobs):
    if "speeds" in part:
        return part["speeds"][min(jobs, len(part["speeds"])) - 1]
    return jobs if part["discipline"] == "is" else min(jobs, part.get("servers", 1))


def bcmp_distribution(model):
    """The probability of each vector of counts by station and class, for a model of `closed_networks`."""
    parts = {part["name"]: part for part in model["stations"]}
    loads, placements = {}, []
    for chain, starter in zip(("ab", "c"), model["classes"], strict=False):
        visits = list(itertools.product(parts, chain))
        routing = np.zeros((len(visits), len(visits)))
        for move in (move for move in model["routes"] if move["class"] in chain):
            source, target = (move["from"], move["class"]), (move["to"], move["to_class"])
            routing[visits.index(source), visits.index(target)] += move["probability"]
        for (name, job_class), ratio in zip(visits, _stationary(routing), strict=True):
            initial, generator = _phase_type(parts[name]["service"][job_class])
            loads[name, job_class] = ratio * np.linalg.solve(-generator.T, initial).sum()
        placements.append(itertools.combinations_with_replacement(visits, starter["population"]))
    weights = {}
    for placed in itertools.product(*placements):
        jobs = Counter(itertools.chain(*placed))
        weight = math.prod(loads[visit] ** n / math.factorial(n) for visit, n in jobs.items())
        for name, part in parts.items():
            present = sum(n for visit, n in jobs.items() if visit[0] == name)
            weight *= math.prod(j / _speed(part, j) for j in range(1, present + 1))
        weights[tuple(jobs.items())] = weight
    return {state: weight / sum(weights.values()) for state, weight in weights.items()}


def _stationary(rates):
    balance = (rates - np.diag(rates.sum(axis=1))).T
    balance[-1] = 1
    return np.linalg.solve(balance, np.eye(len(rates))[-1])


class LiteralQueues:
    """The chain whose states are each station's list of (class, phase), in order. It must be finite and irreducible."""

    def __init__(self, model):
        self.model, self.parts = model, model["stations"]
        self.index = {part["name"]: i for i, part in enumerate(self.parts)}

    def serving(self, i, line):
        """The speed of each position that is in service."""
        part, held, chosen = self.parts[i], Counter(), []
        for position, (name, _) in enumerate(line):
            room = part["discipline"] in ("is", "ps") or len(chosen) < part.get("servers", 1)
            if room and held[name] < part.get("class_limit", math.inf):
                held[name] += 1
                chosen.append(position)
        return {
            position: _speed(part, len(line)) / len(chosen) if "class_limit" not in part else 1 for position in chosen
        }

    def arrive(self, state, i, name):
        """Each (probability, state, completions) that follows when a job comes to station i."""
        part, line = self.parts[i], state[i]
        instant, servers = part["service"][name] == {"mean": 0}, part.get("servers", 1)
        if len(line) >= part.get("capacity", math.inf):
            return [(1, state, ())]
        if instant and part["discipline"] not in ("fcfs", "msccc"):
            return self.depart(state, i, name)
        found = []
        for phase, share in [(None, 1)] if instant else enumerate(_phase_type(part["service"][name])[0]):
            lines = [(*line, (name, phase))]
            if part["discipline"] == "lcfspr" and len(line) >= servers:
                lines = [
                    (*line[:k], (name, phase), *line[k + 1 : servers], line[k], *line[servers:]) for k in range(servers)
                ]
            found += [(share / len(lines), self.put(state, i, new), ()) for new in lines if share]
        return found

    def put(self, state, i, line):
        line = tuple(sorted(line)) if self.parts[i]["discipline"] in ("is", "ps") else line
        return (*state[:i], line, *state[i + 1 :])

    def depart(self, state, i, name):
        moves = [m for m in self.model["routes"] if (m["from"], m["class"]) == (self.parts[i]["name"], name)]
        found = [(1 - sum(move["probability"] for move in moves), state, ())]
        for move in moves:
            after = self.arrive(state, self.index[move["to"]], move.get("to_class", name))
            found += [(move["probability"] * share, new, done) for share, new, done in after]
        return [(share, new, (*done, (i, name))) for share, new, done in found if share > 1e-14]

    def finish(self, state, i, position):
        return self.depart(self.put(state, i, state[i][:position] + state[i][position + 1 :]), i, state[i][position][0])

    def settled(self, outcomes):
        """Finish every job in service that takes no time."""
        for share, state, done in outcomes:
            ready = [(i, k) for i, line in enumerate(state) for k in self.serving(i, line) if line[k][1] is None]
            after = self.settled(self.finish(state, *ready[0])) if ready else [(1, state, ())]
            yield from ((share * more, new, done + also) for more, new, also in after)

    def moves(self, state):
        for arrival in self.model["arrivals"]:
            yield arrival["rate"], self.arrive(state, self.index[arrival["station"]], arrival["class"])
        for i, line in enumerate(state):
            for position, speed in self.serving(i, line).items():
                name, phase = line[position]
                row = _phase_type(self.parts[i]["service"][name])[1][phase]
                yield -row.sum() * speed, self.finish(state, i, position)
                for other in np.flatnonzero(row > 0):
                    new = (*line[:position], (name, int(other)), *line[position + 1 :])
                    yield row[other] * speed, [(1, self.put(state, i, new), ())]

    def measures(self):
        state = ((),) * len(self.parts)
        for job_class in self.model["classes"]:
            for _ in range(job_class.get("population", 0)):
                state = next(self.settled(self.arrive(state, self.index[job_class["start"]], job_class["name"])))[1]
        states, numbers, edges = [state], {state: 0}, []
        for source, state in enumerate(states):
            for rate, outcomes in self.moves(state):
                for share, new, done in self.settled(outcomes) if rate > 1e-12 else ():
                    if numbers.setdefault(new, len(states)) == len(states):
                        states.append(new)
                    edges.append((source, numbers[new], rate * share, done))
        rates = np.zeros((len(states), len(states)))
        for source, target, rate, _ in edges:
            rates[source, target] += rate
        return self._sums(states, edges, _stationary(rates))

    def _sums(self, states, edges, probabilities):
        found = {kind: Counter() for kind in ("mean", "throughput", "utilisation")}

        def count(kind, i, name, amount):
            for key in (self.parts[i]["name"], f"{self.parts[i]['name']}.{name}"):
                found[kind][key] += amount

        for state, probability in zip(states, probabilities, strict=True):
            for i, line in enumerate(state):
                servers, serving = self.parts[i].get("servers", 1), self.serving(i, line)
                for position, (name, _) in enumerate(line):
                    count("mean", i, name, probability)
                    sharers = max(servers, len(line)) if self.parts[i]["discipline"] == "ps" else servers
                    count("utilisation", i, name, probability * (position in serving) / sharers)
        for source, _, rate, done in edges:
            for i, name in done:
                count("throughput", i, name, probabilities[source] * rate)
        return {kind: dict(values) for kind, values in found.items()}
