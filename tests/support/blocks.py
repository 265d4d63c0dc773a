"""Small models for the tests of lowering and INAP, written by hand or drawn from a seed."""

import random

import pytest

from pfx.formats.reading import read_document
from pfx.formats.source import Source
from pfx.ir.binding import bind
from pfx.ir.diagnostics import collecting
from pfx.solvers import ctmc
from pfx.solvers.inap import method as inap
from pfx.solvers.result import Options
from support import document, errors
from support.builders import composition, poisson, queue


def valid(model):
    """The bound model, which must pass the checks."""
    found = document(model)
    assert not errors(found)
    return bind(found)


def pepa(text):
    """PEPA text as a model in the native format's keys."""
    with collecting():
        found = read_document(Source(text.encode(), "model.pepa"), "pepa")
    return bind(found).model_dump(mode="json", exclude_defaults=False)


def by_inap(model, **options):
    with collecting():
        return inap.solve(valid(model) if isinstance(model, dict) else model, Options(**options))


def joint(model, **options):
    with collecting():
        return ctmc.solve(valid(model), Options(**options))


def assert_same_measures(one, other, tolerance=1e-8):
    for kind in one.measures:
        ours, theirs = one.measures[kind], other.measures[kind]
        if kind == "response_time":  # it has no value where nothing flows, and rounding decides that
            ours, theirs = ({k: v for k, v in own.items() if k in ours and k in theirs} for own in (ours, theirs))
        assert ours == pytest.approx(theirs, rel=tolerance, abs=1e-12), kind


def edge(source, target, rate=1, label=None, **fields):
    return {"from": f"s{source}", "to": f"s{target}", "rate": rate, "label": label, **fields}


def chain(size, edges, start=0, **fields):
    states = [{"name": f"s{i}", "initial": int(i == start), "values": {f"at{i}": 1}} for i in range(size)]
    return {"kind": "chain", "states": states, "edges": edges, **fields}


def _finite_block(draw, unit):
    """A chain with the labels `in` and `out`. Most sorts meet conditions 1 and 2, so that condition 3 decides."""
    size, sort = draw.randint(1, 4), draw.choice(["shuffle", "shuffle", "shuffle", "skipping", "skipping", "any"])
    states, rate = range(size), unit * draw.uniform(0.5, 3)
    if sort == "shuffle":  # every move permutes the states, which keeps them equally likely
        edges = [edge(i, j, rate, "out") for i, j in enumerate(draw.sample(states, size))]
        emits = {"out": 1} if draw.random() < 0.15 else {}
        edges += [edge(i, j, 1, "in", passive=True, emits=emits) for i, j in enumerate(draw.sample(states, size))]
        edges += [edge(i, j, unit) for i, j in enumerate(draw.sample(states, size))] * (draw.random() < 0.3)
    elif sort == "skipping":  # a job that finds the queue full goes straight on
        edges = [edge(i, i + 1, 1, "in", passive=True) for i in states[:-1]]
        edges += [edge(i + 1, i, rate, "out") for i in states[:-1]]
        edges.append(edge(size - 1, size - 1, 1, "in", passive=True, emits={"out": 1}))
    else:
        edges = [edge(i, draw.choice(states), unit * draw.uniform(0.5, 3), "out") for i in draw.sample(states, 1)]
        edges += [edge(i, draw.choice(states), 1, "in", passive=True) for i in states if not i or draw.random() < 0.9]
        edges += [edge(draw.choice(states), draw.choice(states), unit * draw.uniform(0.5, 3)) for _ in states]
    if draw.random() < 0.2:  # a transient start, which the block may need a partner to leave
        edges.append(edge(size, draw.choice([0, size]), 1, "in", passive=True))
        edges += [edge(size, draw.choice(states), unit)] * draw.randint(0, 1)
        return chain(size + 1, edges, start=size)
    return chain(size, edges, start=draw.choice(states))


def finite_composition(seed, unit=1.0):
    """Up to three finite blocks, wired at random. Every rate is a multiple of `unit`."""
    draw = random.Random(seed)
    parts = {name: _finite_block(draw, unit) for name in "abc"[: draw.randint(1, 3)]}
    names, links = list(parts), []
    passes_on = {name for name, part in parts.items() if any(e.get("emits") for e in part["edges"])}
    for index, name in enumerate(names):
        # Jobs that are passed on in no time must not be able to circle for ever.
        choices = [other for i, other in enumerate(names) if i > index or not {name, other} <= passes_on]
        targets = draw.sample(choices, min(len(choices), draw.choice([0, 1, 1, 1, 2])))
        links += [(f"{name}.out", f"{target}.in", draw.choice([1, 1, 0.5]) / len(targets)) for target in targets]
    if draw.random() < 0.5:
        parts["source"] = poisson(unit * draw.uniform(0.5, 2))
        links.append(("source.depart", f"{draw.choice(names)}.in"))
    return composition(parts, *links)


def _holder(draw, unit, jobs):
    """Something that holds jobs: its model, the label that they come by, and the one that they go by."""
    rate, sort = unit * draw.uniform(0.5, 3), draw.choice(["queue", "net", "delay", "buffer", "stages"])
    if sort == "queue":
        return queue(rate, servers=draw.randint(1, 2), initial=jobs), "arrive", "depart"
    if sort == "buffer":
        top = draw.randint(max(jobs, 2), 4)
        edges = [edge(i, i + 1, 1, "in", passive=True) for i in range(top)]
        edges += [edge(i + 1, i, rate * (1 + i / 2), "out") for i in range(top)]
        return chain(top + 1, edges, start=jobs), "in", "out"
    places, last = [{"name": "p", "tokens": jobs}], "p"
    servers = 1 if sort == "net" or draw.random() < 0.3 else "infinite"
    moves = [{"name": "in", "rate": 1, "outputs": [{"place": "p"}]}]
    if sort == "stages":
        places.append({"name": (last := "q")})
        moves.append(
            {"name": "on", "rate": unit, "servers": servers, "inputs": [{"place": "p"}], "outputs": [{"place": "q"}]}
        )
    moves.append({"name": "out", "rate": rate, "servers": servers, "inputs": [{"place": last}]})
    return {"kind": "gspn", "places": places, "transitions": moves}, "in", "out"


def closed_composition(seed, unit=1.0):
    """A few jobs that circulate among queues, nets and finite buffers, which may be too small for them."""
    draw = random.Random(seed)
    names = list("abc"[: draw.randint(2, 3)])
    made = {name: _holder(draw, unit, draw.randint(name == "a", 2)) for name in names}
    links = []
    for name, following in zip(names, names[1:] + names[:1], strict=True):
        other = draw.choice(names)
        shares = {following: 1} if other == following else {following: 0.75, other: 0.25}
        links += [(f"{name}.{made[name][2]}", f"{to}.{made[to][1]}", share) for to, share in shares.items()]
    return composition({name: part for name, (part, _, _) in made.items()}, *links)


def signalled_queues(seed, unit=1.0):
    """Two lightly loaded queues that send each other, and themselves, jobs and signals of every sort."""
    draw = random.Random(seed)
    batches = [2, 3, [0.5, 0.25, 0.25]]
    parts = {name: queue(unit * draw.uniform(5, 8), batch=draw.choice(batches)) for name in "ab"}
    if draw.random() < 0.25:
        parts["b"]["with"]["servers"] = 2
    links = [("source.depart", "a.arrive", 0.6), ("source.depart", "b.arrive", 0.4)]
    signals = ["arrive", "negative", "batch", "catastrophe", "trigger", "reset"]
    for source in ("a.depart", "a.depart", "b.depart", "b.depart", "a.triggered"):
        target = draw.choice("ab")
        label = draw.choice(signals[: 5 if "servers" in parts[target]["with"] else 6])
        links.append((source, f"{target}.{label}", draw.uniform(0.1, 0.3)))
    return composition(parts | {"source": poisson(unit)}, *links)


def level_chain(seed):
    """A lone chain with a counter, a few phases, thresholds, batches both ways and perhaps catastrophes."""
    draw = random.Random(seed)
    phases = range(draw.randint(1, 3))
    edges = [edge(i, draw.choice(phases), draw.uniform(6, 9), "serve", step=-1) for i in phases]
    edges += [edge(i, draw.choice(phases), draw.uniform(0.3, 1), "come", step=draw.choice([1, 1, 2])) for i in phases]
    for _ in range(draw.randint(0, 3)):
        effect = draw.choice([{}, {"step": -3}, {"to_level": draw.randint(0, 2)}, {"step": 1, "max_level": 4}])
        ends = draw.choice(phases), draw.choice(phases)
        edges.append(edge(*ends, draw.uniform(0.2, 2), "other", min_level=draw.randint(0, 3), **effect))
    measures = [
        {"name": "square", "value": "#n^2"},
        {"name": "long", "kind": "probability", "value": "#n > 6 && #at0"},
        {"name": "excess", "value": "max(#n - 1, 0) * (1 + #at0)"},
    ]
    return chain(len(phases), edges, counter="n", initial_level=draw.randint(0, 3), measures=measures)
