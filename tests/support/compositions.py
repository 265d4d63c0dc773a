"""Short ways to write and solve compositions."""

import pytest
from hypothesis import strategies as st

from pfx.ir.document import Document
from pfx.markov.stationary import stationary
from pfx.solvers.fixed_point import prepare
from pfx.statespace.explore import explore
from pfx.statespace.measures import measure
from support import bound, errors
from support.builders import composition


def edge(source, target, label, rate=1, **fields):
    return {"from": str(source), "to": str(target), "label": label, "rate": rate, **fields}


def chain(size, *edges, start=0):
    """States 0, 1, …, whose number is the key `n`."""
    states = [{"name": str(n), "values": {"n": n}, "initial": int(n == start)} for n in range(size)]
    return {"kind": "chain", "states": states, "edges": list(edges)}


def buffer(size, rate, start=0):
    """A queue that refuses `arrive` when it is full."""
    arrivals = [edge(n, n + 1, "arrive", passive=True) for n in range(size)]
    return chain(size + 1, *arrivals, *(edge(n + 1, n, "depart", rate) for n in range(size)), start=start)


def arcs(*places):
    return [{"place": place} for place in places]


def whole_chain_measures(model, cap=None):
    """The measures of a bound model's whole chain, with every variable cut at `cap`."""
    model, dynamics = prepare(model)
    space = explore(dynamics, caps=cap and dict.fromkeys(range(len(dynamics.variables)), cap))
    return measure(model, dynamics, space, stationary(space.rates, space.initial, 1e-12).probabilities)


def assert_same(found, expected, tolerance=1e-9):
    assert {kind for kind in found if found[kind]} == {kind for kind in expected if expected[kind]}
    for kind, values in expected.items():
        assert found.get(kind, {}) == pytest.approx(values, rel=tolerance, abs=1e-12), kind


def assert_valid(model):
    assert not errors(Document(model=model))


@st.composite
def compositions(draw):
    """Two or three chains with a ring of local moves. `a` and `b` are active, `b` is emitted too, `p` is passive."""
    size, rate = draw(st.integers(2, 3)), st.integers(1, 5)
    state, never_blocks = st.integers(0, size - 1), draw(st.booleans())
    emits = st.sampled_from([{}, {}, {"b": 0.5}, {"b": 1}, {"count": 2.5}])
    parts = {}
    for name in "xyz"[: draw(st.integers(2, 3))]:
        edges = [edge(n, (n + 1) % size, None, draw(rate)) for n in range(size)]
        edges += [
            edge(draw(state), draw(state), "a", draw(rate), emits=draw(emits)),
            edge(0, draw(state), "b", draw(rate)),
        ]
        for source in [*range(size if never_blocks else 1), *draw(st.lists(state, max_size=2))]:
            relayed = draw(st.sampled_from([{}, {}, {}, {}, {"b": 0.5}]))
            edges.append(edge(source, draw(state), "p", draw(rate), passive=True, emits=relayed))
        parts[name] = chain(size, *edges)
    names = st.sampled_from(list(parts))
    sources = draw(st.lists(st.tuples(names, st.sampled_from("ab")), min_size=1, max_size=4, unique=True))
    shares = st.sampled_from([[1], [0.3], [0.5, 0.5]])
    return bound(
        composition(parts, *((f"{n}.{label}", f"{draw(names)}.p", p) for n, label in sources for p in draw(shares)))
    )
