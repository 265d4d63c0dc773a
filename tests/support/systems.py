"""Short ways to write networks beyond BCMP."""

import itertools

from support.networks import network, route, station


def queue(name="q", rate=1, discipline="fcfs", classes=("job",), **fields):
    """`rate` is a number, or a time in the native format's keys."""
    return station(name, discipline, dict.fromkeys(classes, rate), **fields)


def fed(stations, routes=(), at="q", rate=0.5, **fields):
    """A network with one Poisson stream of the class `job`."""
    return network(stations, routes, arrivals={(at, "job"): rate}, **fields)


def path(*names, job_class="job"):
    return [route(source, target, job_class) for source, target in itertools.pairwise(names)]


def fork_join(fork=None, join=None, branches=None, routes=None, **fields):
    """Poisson jobs of rate 0.5 fork at `f` into the queues `p` and `q`, and join at `j`."""
    nodes = {"forks": [{"name": "f", **(fork or {})}], "joins": [{"name": "j", **(join or {})}]}
    routes = routes or [*path("f", "p", "j"), *path("f", "q", "j")]
    return fed(branches or [queue("p"), queue("q")], routes, at="f", **nodes, **fields)


def balanced(rule, **fields):
    """Poisson jobs of rate 1 that the router `r` shares between the queues `p` and `q`."""
    routers = [{"name": "r", "routing": {"job": {"rule": rule, **fields}}}]
    return fed([queue("p"), queue("q")], [route("r", "p"), route("r", "q")], at="r", rate=1, routers=routers)
