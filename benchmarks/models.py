"""The benchmark models, in the native format's keys or as PEPA text."""

import random
from itertools import pairwise
from typing import Any

Model = dict[str, Any]
Means = dict[str, float]
Transition = tuple[str, float, list[str], list[str]]

KANBAN_IN, KANBAN_OUT, KANBAN_FORK, KANBAN_JOIN = 1.0, 0.9, 0.4, 0.5
KANBAN_CELLS = [(0.36, 0.84, 0.3), (0.42, 0.98, 0.3), (0.39, 0.91, 0.3), (0.33, 0.77, 0.3)]
"""The rates of redo, ok and back in each cell of Ciardo and Tilgner's Kanban system."""
RING_RATES = [1.0, 1.1, 1.2, 1.3, 1.4, 1.5]


def net(tokens: dict[str, int], transitions: list[Transition]) -> Model:
    """A net from {place: tokens} and (name, rate, inputs, outputs)."""

    def arcs(places: list[str]) -> list[dict[str, str]]:
        return [{"place": place} for place in places]

    return {
        "kind": "gspn",
        "places": [{"name": name, "tokens": count} for name, count in tokens.items()],
        "transitions": [
            {"name": name, "rate": rate, "inputs": arcs(inputs), "outputs": arcs(outputs)}
            for name, rate, inputs, outputs in transitions
        ],
    }


def kanban(cards: int) -> Model:
    tokens = {f"{part}{i}": cards * (part == "kan") for i in range(1, 5) for part in ("kan", "m", "back", "out")}
    transitions = [
        ("enter", KANBAN_IN, ["kan1"], ["m1"]),
        ("fork", KANBAN_FORK, ["out1", "kan2", "kan3"], ["kan1", "m2", "m3"]),
        ("join", KANBAN_JOIN, ["out2", "out3", "kan4"], ["kan2", "kan3", "m4"]),
        ("leave", KANBAN_OUT, ["out4"], ["kan4"]),
    ]
    for i, (redo, ok, back) in enumerate(KANBAN_CELLS, 1):
        transitions += [
            (f"redo{i}", redo, [f"m{i}"], [f"back{i}"]),
            (f"ok{i}", ok, [f"m{i}"], [f"out{i}"]),
            (f"retry{i}", back, [f"back{i}"], [f"m{i}"]),
        ]
    return net(tokens, transitions)


def ring(jobs: int, rates: list[float] = RING_RATES) -> Model:
    queues = [f"q{i}" for i in range(len(rates))]
    moves = [(f"t{i}", rate, [queues[i]], [queues[(i + 1) % len(rates)]]) for i, rate in enumerate(rates)]
    return net({queue: jobs * (queue == "q0") for queue in queues}, moves)


def long_line(places: int, load: float) -> Model:
    """One queue with room for `places` jobs."""
    moves = [("arrive", load, ["room"], ["queue"]), ("serve", 1.0, ["queue"], ["room"])]
    return net({"room": places, "queue": 0}, moves)


def two_speeds(jobs: int, slow: float = 1e-8) -> Model:
    """Two independent rings of three queues, one of them `slow` times as fast as the other."""
    tokens: dict[str, int] = {}
    moves: list[Transition] = []
    for name, scale in (("q", 1.0), ("slow", slow)):
        tokens |= {f"{name}{i}": jobs * (i == 0) for i in range(3)}
        moves += [(f"{name}_t{i}", scale * RING_RATES[i], [f"{name}{i}"], [f"{name}{(i + 1) % 3}"]) for i in range(3)]
    return net(tokens, moves)


def closed_network(stations: int, populations: list[int], discipline: str = "ps") -> Model:
    """A cycle of stations that every class goes round."""
    names, classes = [f"q{i}" for i in range(stations)], [f"c{r}" for r in range(len(populations))]

    def rate(i: int, r: int) -> float:
        return 1 + 0.1 * i + (0.15 * ((i + 1) * (r + 1) % 5) if discipline == "ps" else 0)

    return {
        "kind": "queueing_network",
        "classes": [{"name": c, "population": n, "start": "q0"} for c, n in zip(classes, populations, strict=True)],
        "stations": [
            {
                "name": name,
                "discipline": discipline,
                "service": {c: {"rate": rate(i, r)} for r, c in enumerate(classes)},
            }
            for i, name in enumerate(names)
        ],
        "routes": [{"from": a, "class": c, "to": b} for a, b in pairwise([*names, names[0]]) for c in classes],
    }


def open_network(queues: int) -> tuple[Model, list[float]]:
    """Queues with three random successors each and loads from 0.3 to 0.9. Returns the network and the loads."""
    draw = random.Random(queues)
    successors = [[(i + step) % queues for step in draw.sample(range(1, queues), 3)] for i in range(queues)]
    flows = [1.0] * queues
    for _ in range(140):  # the traffic equations contract by 0.75 a step
        flows, before = [1.0] * queues, flows
        for i, targets in enumerate(successors):
            for j in targets:
                flows[j] += 0.25 * before[i]
    loads = [0.9, *(draw.uniform(0.3, 0.9) for _ in range(queues - 1))]
    network = {
        "kind": "queueing_network",
        "classes": [{"name": "job"}],
        "stations": [
            {"name": f"q{i}", "discipline": "fcfs", "service": {"job": {"rate": flows[i] / loads[i]}}}
            for i in range(queues)
        ],
        "arrivals": [{"station": f"q{i}", "class": "job", "rate": 1.0} for i in range(queues)],
        "routes": [
            {"from": f"q{i}", "class": "job", "to": f"q{j}", "probability": 0.25}
            for i, targets in enumerate(successors)
            for j in targets
        ],
    }
    return network, loads


def pepa_clients(count: int) -> str:
    """Two-state clients written out in parallel, each with its own rate."""
    lines = [f"Idle{i} = (ask, {1 + 0.1 * i}).Busy{i}; Busy{i} = (done, 2.0).Idle{i};" for i in range(count)]
    return "\n".join([*lines, " <> ".join(f"Idle{i}" for i in range(count)), ""])


def pepa_tandem(size: int) -> str:
    """Three queues with `size` states each in a line, where a full queue blocks the one before it."""
    lines = []
    stages = [("A", "(arrive, 1.0)", "(ab, 1.2)"), ("B", "(ab, infty)", "(bc, 1.3)"), ("C", "(bc, infty)", "(go, 1.1)")]
    for name, up, down in stages:
        for n in range(size):
            choices = [f"{up}.{name}{n + 1}"] * (n + 1 < size) + [f"{down}.{name}{n - 1}"] * (n > 0)
            lines.append(f"{name}{n} = {' + '.join(choices)};")
    return "\n".join([*lines, "(A0 <ab> B0) <bc> C0", ""])


def pepa_arrays(size: int) -> str:
    return (
        "Client = (use, 2.0).Thinking; Thinking = (think, 1.0).Client;\n"
        "Server = (use, 2.0).Resting; Resting = (rest, 1.1).Server;\n"
        f"Client[{size}] <use> Server[{size}]\n"
    )


def coloured_moves(colours: int, guard: str) -> Model:
    """One token that goes from the colour x to the colour y, for each binding of x, y and z that passes the guard."""
    arcs = {side: [{"place": "at", "multiplicity": f"<{name}>"}] for side, name in (("inputs", "x"), ("outputs", "y"))}
    return {
        "kind": "gspn",
        "classes": [{"name": "C", "prefix": "c", "last": colours, "circular": True}],
        "variables": dict.fromkeys("xyz", "C"),
        "places": [{"name": "at", "domain": ["C"], "tokens": "<c1>"}],
        "transitions": [{"name": "move", "rate": 1, "guard": guard, **arcs}],
    }
