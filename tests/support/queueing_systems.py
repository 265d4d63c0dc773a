"""A small network for each feature beyond BCMP, with mean numbers of jobs from closed forms where there is one."""

import math
from typing import NamedTuple

from pfx.ir.features import features
from support import document


class System(NamedTuple):
    document: object
    means: dict


def queue(name="q", time=None, classes="a", **fields):
    return {"name": name, "discipline": "fcfs", "service": dict.fromkeys(classes, time or {"rate": 1}), **fields}


def to(source, target, job_class="a", **fields):
    return {"from": source, "class": job_class, "to": target, **fields}


def system(means, stations, routes=(), rate=0.5, entry="q", classes="a", **parts):
    """Each class arrives at `entry` with the `rate`, unless `parts` has other arrivals or classes."""
    arrivals = [{"station": entry, "class": name, "rate": rate} for name in classes]
    listed = [{"name": name} for name in classes]
    model = {"classes": parts.pop("job_classes", listed), "stations": stations, "arrivals": arrivals, "routes": routes}
    return System(document({"kind": "queueing_network", **model, **parts}), means)


def mg1(time, mean, square):
    """Pollaczek and Khinchine's formula, at the load 1/2."""
    rate = 0.5 / mean
    return system({"q": 0.5 + rate**2 * square}, [queue(time=time)], rate=rate)


def birth_death(up, down, states=60):
    weights = [1.0]
    for n in range(states):
        weights.append(weights[-1] * up(n) / down(n + 1))
    return sum(n * weight for n, weight in enumerate(weights)) / sum(weights)


def gm1(transform, rate):
    """G/M/1 with a service rate of 1: σ = A*(1 − σ), and the mean is ρ / (1 − σ)."""
    root = 0.0
    for _ in range(500):
        root = transform(1 - root)
    return rate / (1 - root)


def arriving(time, mean):
    return system(
        {"q": mean} if mean else {}, [queue()], arrivals=[{"station": "q", "class": "a", "interarrival": time}]
    )


def balanced(rule, means, rate=1, targets="pq", **weights):
    routes = [to("lb", name, **({"weight": weights[name]} if weights else {})) for name in targets]
    router = {"name": "lb", "routing": {"a": rule}}
    return system(means, [queue(name) for name in targets], routes, rate, "lb", routers=[router])


def forked(means, branch=({}, {}), fork=None, join=None, classes="a"):
    """The branches p and q. Each is an M/M/1 queue in itself if it gets one task of a job, or none."""
    routes = [to("f", name, **fields) for name, fields in zip("pq", branch, strict=True)]
    routes += [to(route["to"], "j", route.get("to_class", "a")) for route in routes]
    nodes = {"forks": [{"name": "f", **(fork or {})}], "joins": [{"name": "j", **(join or {})}]}
    stations, listed = [queue(name, classes=classes) for name in "pq"], [{"name": name} for name in classes]
    return system(means, stations, routes, entry="f", job_classes=listed, **nodes)


def two_classes(means, rates=(1, 1), priority_of_a=0, **fields):
    service = {name: {"rate": rate} for name, rate in zip("ab", rates, strict=True)}
    listed = [{"name": "a", "priority": priority_of_a}, {"name": "b"}]
    return system(means, [queue(service=service, **fields)], rate=0.3, classes="ab", job_classes=listed)


def in_region(mean, **fields):
    return system({"q": mean}, [queue()], regions=[{"name": "r", "nodes": ["q"], **fields}])


def arc(node, count=1, job_class="a"):
    return {"node": node, "class": job_class, "count": count}


def transition(name, inputs, outputs, **fields):
    return {"name": name, "modes": [{"name": "m", "inputs": inputs, "outputs": outputs, **fields}]}


def chances(**shares):
    return [{"count": int(count[1:]), "probability": share} for count, share in shares.items()]


RING = [to("p", "q"), to("q", "p")]
THREE_JOBS = {"job_classes": [{"name": "a", "population": 3, "start": "p"}], "arrivals": []}
ERLANG = {"rates": [1, 1], "continue": [1]}
HALF_NORMAL = math.sqrt(2 / math.pi)
# With the rates 2 and 1 at the load 0.45, a server's residual work is 0.3 / 4 + 0.3.
RESIDUAL = 0.375
GROUP = {"classes": ["a", "b"], "capacity": 2}
STEPS = [{"min_jobs": 1, "time": {"rate": 1}}, {"min_jobs": 3, "time": {"rate": 1}, "mean": "2 / #q"}]
BY_LOAD = [to("p", "q"), to("p", "q", min_jobs=3, probability=0.5), to("p", "p", min_jobs=3, probability=0.5)]

SYSTEMS = {
    "deterministic": mg1({"deterministic": 2}, 2, 4),
    "uniform": mg1({"uniform": {"min": 1, "max": 3}}, 2, 13 / 3),
    "normal": mg1({"normal": {"mean": 1e-9, "deviation": 1}}, HALF_NORMAL, 1),
    "lognormal": mg1({"lognormal": {"mu": -1, "sigma": 0.5}}, math.exp(-0.875), math.exp(-1.5)),
    "weibull": mg1({"weibull": {"shape": 2, "scale": 3}}, 3 * math.gamma(1.5), 9),
    "pareto": mg1({"pareto": {"shape": 6, "scale": 2}}, 2.4, 6),
    "gamma": mg1({"gamma": {"shape": 2.5, "scale": 2}}, 5, 35),
    "poisson": mg1({"poisson": 4}, 4, 20),
    "student": mg1({"student_t": 8}, math.sqrt(8 / math.pi) * math.gamma(3.5) / math.gamma(4), 8 / 6),
    "erlang arrivals": arriving(ERLANG, gm1(lambda s: (1 + s) ** -2, 0.5)),
    "fixed arrivals": arriving({"deterministic": 2}, gm1(lambda s: math.exp(-2 * s), 0.5)),
    "map": arriving({"map": {"d0": [[-1, 1], [0, -1]], "d1": [[0, 0], [1, 0]]}}, gm1(lambda s: (1 + s) ** -2, 0.5)),
    "mmpp": arriving({"mmpp": {"rates": [0.2, 0.8], "switching": [[0, 1], [2, 0]]}}, None),
    "discouraged arrivals": system({"q": 1}, [queue()], rate="1 / (1 + #q)"),
    "preload": system(
        {"q": 1.5},
        [queue("p"), queue(preload={"a": 1})],
        RING,
        arrivals=[],
        job_classes=[{"name": "a", "population": 2, "start": "p"}],
    ),
    "closed jobs dropped": system(
        {"q": 0.5}, [queue("p"), queue(capacity=1, when_full={"a": "drop"})], RING, **THREE_JOBS
    ),
    "load-dependent time": system({}, [queue(load_dependent={"a": {"steps": STEPS}})]),
    "round robin": balanced({"rule": "round_robin"}, dict.fromkeys("pq", gm1(lambda s: (1 + s) ** -2, 0.5))),
    "weighted round robin": balanced({"rule": "round_robin"}, {"q": gm1(lambda s: (1 + s) ** -3, 1 / 3)}, p=2, q=1),
    "shortest queue": balanced({"rule": "shortest_queue"}, {}),
    "least utilisation": balanced({"rule": "least_utilisation"}, {}),
    "power of k": balanced({"rule": "power_of_k", "k": 2}, {}, 1.5, "pqs"),
    "power of k with memory": balanced({"rule": "power_of_k", "k": 2, "memory": True}, {}, 1.5, "pqs"),
    "load-dependent routing": system(
        {"q": birth_death(lambda n: (0.5, 1, 1)[n], lambda n: 1, 3)},
        [queue("p"), queue()],
        [*BY_LOAD, to("q", "p")],
        **THREE_JOBS,
    ),
    "fork": forked({"p": 1, "q": 1, "j": 0.875}),
    "several tasks": forked({}, ({"tasks": 2},) * 2, fork={"limit": 1, "capacity": 2}),
    "branch probabilities": forked({"p": 1 / 3}, ({"probability": 0.5}, {"random_tasks": chances(n1=0.8, n2=0.2)})),
    "subset": forked({"p": 0.6, "q": 0.6}, fork={"subsets": {"a": {"sizes": chances(n1=0.5, n2=0.5)}}}),
    "quorum": forked({"p": 1, "j": 0}, join={"waits_for": {"a": {"quorum": 1}}}),
    "guard": forked({"p": 1}, ({}, {"to_class": "b"}), join={"waits_for": {"a": {"tasks": {"b": 1}}}}, classes="ab"),
    "blocking": system({"p": 2, "q": 1}, [queue("p"), queue(capacity=1, when_full={"a": "block"})], RING, **THREE_JOBS),
    "repeated service": system(
        {"q": 0.75}, [queue("p", discipline="is"), queue(capacity=1, when_full={"a": "repeat"})], RING, **THREE_JOBS
    ),
    "blocked source": system({"q": 2 / 3}, [queue(capacity=1, when_full={"a": "block"})]),
    "shared source": system(
        {},
        [queue(classes="ab", capacity=1, when_full=dict.fromkeys("ab", "block"))],
        classes="ab",
        arrivals=[{"station": "q", "class": name, "rate": 0.4, "source": "Source"} for name in "ab"],
    ),
    "waiting outside": system({"q": 1}, [queue(capacity=1, when_full={"a": "wait"})]),
    "retrial": system({"q": 0.5}, [queue(capacity=1, when_full={"a": "retry"}, retrial={"a": {"rate": 2}})]),
    "balking": system(
        {"q": birth_death(lambda n: 0.8 * (1 if n < 3 else 0.25), lambda n: 1)},
        [queue(balking={"a": {"steps": [{"waiting": 2, "probability": 0.75}]}})],
        rate=0.8,
    ),
    "reneging": system({"q": birth_death(lambda n: 1, lambda n: n)}, [queue(patience={"a": {"rate": 1}})], rate=1),
    "region that drops": in_region(4 / 7, capacity=2),
    "region with a line": in_region(0.75, memory=6, sizes={"a": 3}, when_full={"a": "wait"}),
    "region by class": in_region(4 / 7, limits=[{"classes": ["a"], "capacity": 4}], weights={"a": 2}),
    "region by group": system(
        {"q": 4 / 7},
        [queue(classes="ab")],
        rate=0.25,
        classes="ab",
        regions=[{"name": "r", "nodes": ["q"], "limits": [GROUP]}],
    ),
    "priority": two_classes(
        {"q.a": 0.3 + 0.18 / 0.7, "q.b": 0.3 + 0.18 / 0.28}, priority_of_a=1, priority="non_preemptive"
    ),
    "preemptive priority": two_classes({"q.a": 3 / 7, "q.b": 1.5 - 3 / 7}, priority_of_a=1, priority="preemptive"),
    "lcfs": two_classes({"q.a": 0.15 + 0.3 * RESIDUAL / 0.55}, (2, 1), discipline="lcfs"),
    "random": two_classes({"q.a": 0.15 + 0.3 * RESIDUAL / 0.55}, (2, 1), discipline="random"),
    "sept": two_classes({"q.a": 0.15 + 0.3 * RESIDUAL / 0.85}, (2, 1), discipline="sept"),
    "lept": two_classes({"q.b": 0.3 + 0.3 * RESIDUAL / 0.7}, (2, 1), discipline="lept"),
    "sjf": two_classes({}, discipline="sjf"),
    "ljf": two_classes({}, discipline="ljf"),
    "dps": two_classes({"q": 1.5}, discipline="dps", weights={"a": 3}),
    "gps": two_classes({"q": 1.5}, discipline="gps", weights={"a": 3}),
    "lcfspr": two_classes({"q.a": 0.15 / 0.55}, (2, 1), discipline="lcfspr"),
    "lcfspr of the oldest": two_classes({}, (2, 1), discipline="lcfspr_oldest", servers=2),
    "places": system(
        {"q": birth_death(lambda n: 3 - n, lambda n: 2, 3)},
        [],
        arrivals=[],
        places=[{"name": "p", "tokens": {"a": 3}}, {"name": "q"}],
        transitions=[
            transition("t", [arc("p")], [arc("q")], time={"rate": 1}, servers="infinite"),
            transition("u", [arc("q")], [arc("p")], time={"rate": 2}),
        ],
    ),
    "queues and places": system(
        {"q": 0.5, "line": 0.5},
        [queue(discipline="is")],
        [to("q", "done")],
        entry="line",
        job_classes=[{"name": "a"}, {"name": "b"}],
        routers=[{"name": "out"}],
        places=[{"name": "line"}, {"name": "done"}, {"name": "free", "tokens": {"b": 1}}],
        transitions=[
            transition("start", [arc("line"), arc("free", 1, "b")], [arc("q")]),
            transition("end", [arc("done")], [arc("out"), arc("free", 1, "b")]),
        ],
    ),
}
NOT_IN_JSIM = {"repeated service", "discouraged arrivals"}
SYSTEM_FEATURES = {"traces", *(feature for each in SYSTEMS.values() for feature in features(each.document.model))}
"""A trace needs a file, so it has a test of its own."""
