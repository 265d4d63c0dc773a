"""Small models for the tests of behaviour in time, lumping and reversal."""

import pytest

import pfx
from support import builders, document, saved


def chain(edges, values=None, initial=None, **fields):
    """A chain from (from, to, rate, label) tuples, each optionally followed by a dictionary of more fields."""
    names = dict.fromkeys(name for edge in edges for name in edge[:2])
    states = [
        {"name": name, "values": (values or {}).get(name, {}), "initial": (initial or {}).get(name, 0)}
        for name in names
    ]
    listed = [
        {"from": source, "to": target, "rate": rate, "label": label, **(more[0] if more else {})}
        for source, target, rate, label, *more in edges
    ]
    return document({"kind": "chain", "states": states, "edges": listed, **fields})


def pepa(folder, text):
    return pfx.load(saved(folder, text, "model.pepa"))


def immediate(weight=1):
    return {"timing": "immediate", "weight": weight}


def composition(components, *connections):
    """A document, whose components are documents or library blocks."""
    parts = {name: part if isinstance(part, dict) else {"model": part.model} for name, part in components.items()}
    return document(builders.composition(parts, *connections))


def assert_same_measures(first, second, method="auto"):
    ours, theirs = pfx.solve(first).measures, pfx.solve(second, method).measures
    for kind, table in ours.items():
        assert theirs.get(kind, {}) == pytest.approx(table, rel=1e-7, abs=1e-12), kind
