"""Small networks for the writers' tests."""

import random

from support import document

TIMES = [
    {"mean": 0.3},
    {"rates": [9, 9, 9], "continue": [1, 1]},
    {"rates": [4, 6], "continue": [0.25]},
    {"rates": [7, 5, 8], "continue": [0.5, 0.25]},
    {"initial": [0.25, 0.75], "generator": [[-2, 0], [0, -5]]},
    {"initial": [0.5, 0.5], "generator": [[-6, 2], [0, -4]]},
]
CYCLIC = {"initial": [0.5, 0.5], "generator": [[-6, 2], [1, -4]]}


def random_network(seed, closed, switching):
    """A BCMP network of three stations, with two closed classes or two open ones."""
    rng = random.Random(seed)
    names = ["s0", "s1", "s2"]
    stations, routes = [], []
    for name in names:
        discipline, rate = rng.choice(["fcfs", "ps", "lcfspr", "is"]), {"rate": rng.randint(3, 6)}
        service = {job_class: rate if discipline == "fcfs" else rng.choice(TIMES) for job_class in "ab"}
        servers = 1 if discipline == "is" else rng.choice([1, 2, 5])
        stations.append({"name": name, "discipline": discipline, "servers": servers, "service": service})
        for old in "ab":
            weights = {(to, new): rng.randint(1, 4) for to in names for new in ("ab" if switching else old)}
            total = sum(weights.values()) * (1 if closed else 2)
            routes += [
                {"from": name, "class": old, "to": to, "to_class": new, "probability": weight / total}
                for (to, new), weight in weights.items()
            ]
    classes = [{"name": name, **({"population": 2, "start": rng.choice(names)} if closed else {})} for name in "ab"]
    arrivals = [] if closed else [{"station": rng.choice(names), "class": name, "rate": 0.1} for name in "aab"]
    parts = {"classes": classes, "stations": stations, "arrivals": arrivals, "routes": routes}
    return document({"kind": "queueing_network", **parts})


def one_queue(name="q", classes=("a",), time=None, model=None, **fields):
    station = {"name": name, "discipline": "fcfs", "service": {c: time or {"rate": 8} for c in classes}, **fields}
    arrivals = [{"station": name, "class": c, "rate": 1} for c in classes]
    parts = {"classes": [{"name": c} for c in classes], "stations": [station], "arrivals": arrivals}
    return document({"kind": "queueing_network", **parts, **(model or {})})


def loop(**fields):
    stations = [
        {"name": "d", "discipline": "is", "service": {"a": {"rate": 1}}},
        {"name": "q", "discipline": "fcfs", "service": {"a": {"rate": 1}}, **fields},
    ]
    classes = [{"name": "a", "population": 3, "start": "d", "reference": "q", "reference_visits": 4}]
    routes = [{"from": "d", "class": "a", "to": "q"}, {"from": "q", "class": "a", "to": "d"}]
    return document({"kind": "queueing_network", "classes": classes, "stations": stations, "routes": routes})
