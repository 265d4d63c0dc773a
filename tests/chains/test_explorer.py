"""Wide, deep and compiled exploration, chains, bounds and limits."""

import math
import random
from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from pfx.core.batch.backend import ProgramDynamics
from pfx.ir.diagnostics import LimitExceeded
from pfx.ir.limits import Limits
from pfx.kinds.net.to_program import net_to_program
from pfx.markov import sparse
from pfx.markov.invariants import minimal_invariants
from pfx.statespace.explore import count_states, explore, finite_space, whole_graph
from pfx.statespace.explore.behaviour import closed_classes_of, dead_labels
from support import bound, dynamics_of, net
from support.chains import immediate, measures, ring, ring_means, timed


class Counting(ProgramDynamics):
    calls = 0

    def moves(self, states):
        self.calls += 1
        return super().moves(states)


@pytest.fixture(params=["numpy", "compiled"])
def either_path(request, monkeypatch):
    monkeypatch.setattr(sparse, "WORTH_COMPILING", 10 if request.param == "compiled" else math.inf)


def test_states_wider_than_a_word(either_path):
    rates = [1 + i / 50 for i in range(30)]
    space = explore(dynamics_of(ring(3, rates)))
    assert space.graph.packing.words > 1
    assert space.size == math.comb(32, 3)
    assert measures(ring(3, rates))["mean"] == approx(ring_means(3, rates), 1e-9)


def test_both_tables_number_the_states_alike(monkeypatch):
    plain = explore(dynamics_of(ring(9, [1, 2, 3, 4])))
    monkeypatch.setattr(sparse, "WORTH_COMPILING", 10)
    quick = explore(dynamics_of(ring(9, [1, 2, 3, 4])))
    assert np.array_equal(plain.states(), quick.states())
    assert (plain.rates != quick.rates).nnz == 0


def test_a_deep_queue_with_phases_takes_few_batches(either_path):
    serve = timed("first", 4, "q idle", "q half"), timed("second", 4, "q half", "idle")
    dynamics = Counting(
        net_to_program(bound(net({"q": 0, "idle": 1, "half": 0}, timed("in", 1, "", "q", {"q": 10_000}), *serve)))
    )
    assert explore(dynamics).size == 20_001
    assert dynamics.calls < 500


def test_a_guess_past_the_end_is_neither_a_state_nor_a_fault():
    # Past 700 the rate is negative, and the odd values are never reached.
    model = bound(net({"q": 0}, timed("in", "700 - #q", "", "q q"), timed("out", 1, "q q")))
    assert sorted(explore(dynamics_of(model)).states()[0]) == list(range(0, 701, 2))


def test_values_that_outgrow_their_fields():
    model = bound(
        net({"a": 1, "b": 0}, timed("double", 1, "", {"a": "#a"}, guard="#a < 2^45"), timed("b", 1, "", "b", "b"))
    )
    assert sorted(set(explore(dynamics_of(model)).states()[0])) == [2**n for n in range(46)]


def test_caps_drop_moves_timed_or_on_the_way():
    moves = timed("in", 3, "", "door"), immediate("enter", "door", "q"), immediate("balk", "door", weight=2)
    space = explore(dynamics_of(bound(net({"q": 0, "door": 0}, *moves))), caps={0: 2})
    assert space.states()[0].tolist() == [0, 1, 2]
    assert space.cut == approx([0, 0, 1])
    assert space.rates.toarray() == approx(np.array([[2, 1, 0], [0, 2, 1], [0, 0, 2]]))


def test_a_long_chain_written_in_any_order():
    names = [f"s{n}" for n in range(2000)]
    states = [{"name": name, "values": {"n": n}, "initial": int(n == 0)} for n, name in enumerate(names)]
    random.Random(0).shuffle(states)
    edges = [
        {"from": a, "to": b, "label": "on", "emits": {"ticks": 2.5}}
        for a, b in zip(names, [*names[1:], "s0"], strict=True)
    ]
    found = measures(bound({"kind": "chain", "states": states, "edges": edges}))
    assert found["mean"] == approx({"n": 999.5})
    assert found["throughput"] == approx({"on": 1, "ticks": 2.5})


def test_a_counter_with_steps_and_resets():
    def chain(**ceiling):
        edges = [{"from": "s", "to": "s", "step": 1, **ceiling}, {"from": "s", "to": "s", "to_level": 0, "label": "x"}]
        return bound({"kind": "chain", "counter": "n", "states": [{"name": "s"}], "edges": edges})

    assert dynamics_of(chain(max_level=1)).bounds() == [0, 2]
    assert measures(chain(max_level=1))["mean"]["n"] == approx(0.75)
    assert measures(chain())["mean"]["n"] == approx(1, 1e-9)


def test_bounds_from_invariants_inhibitors_guards_and_falling_sums():
    moves = [
        timed("swap", 1, "a", "b b"),
        timed("back", 1, "b b", "a"),
        timed("fill", 1, "", "c c", {"c": 4}),
        timed("guarded", 1, "", "d", guard="#d + #a <= 6"),
        timed("burn", 1, "fuel", "ash ash ash"),
        timed("sweep", 1, "ash"),
        timed("grow", 1, "a", "a open"),
    ]
    tokens = {"a": 3, "b": 0, "c": 0, "d": 0, "fuel": 10, "ash": 0, "open": 0}
    assert dynamics_of(bound(net(tokens, *moves))).bounds() == [3, 6, 5, 7, 10, 30, None]


@given(st.lists(st.lists(st.integers(-1, 1), min_size=5, max_size=5), min_size=1, max_size=3))
def test_minimal_invariants_against_a_search_of_small_weights(columns):
    candidates = np.array(list(product(range(5), repeat=5))[1:])
    supports = {frozenset(np.flatnonzero(y)) for y in candidates[~(candidates @ np.array(columns).T).any(axis=1)]}
    found = minimal_invariants([dict(enumerate(column)) for column in columns], 5)
    assert found.complete
    assert sorted(map(sorted, found.weights)) == sorted(sorted(s) for s in supports if not any(t < s for t in supports))
    assert not any(sum(column[p] * w for p, w in y.items()) for y in found.weights for column in columns)


def test_exponentially_many_invariants_still_cover_the_net():
    stages = 40  # a ring of forks and joins has 2⁴⁰
    columns = [{2 * s: -1, 2 * s + 1: -1, 2 * t: 1, 2 * t + 1: 1} for s, t in enumerate([*range(1, stages), 0])]
    found = minimal_invariants(columns, 2 * stages)
    assert not found.complete
    assert {place for weights in found.weights for place in weights} == set(range(2 * stages))


def test_closed_classes_paths_and_dead_transitions():
    moves = [timed("left", 1, "a", "b"), timed("stop", 1, "b"), timed("right", 1, "a", "c"), timed("never", 1, "a b")]
    moves += [timed("x", 1, "c", "d"), timed("y", 1, "d", "c")]
    graph = whole_graph(dynamics_of(bound(net({"a": 1, "b": 0, "c": 0, "d": 0}, *moves))))
    count, classes = closed_classes_of(graph)
    assert (count, [(found.size, found.entry.events) for found in classes]) == (
        2,
        [(2, ("right",)), (1, ("left", "stop"))],
    )
    assert dead_labels(graph) == ["never"]


def test_endless_growth_is_seen_early_and_a_far_bound_is_not_taken_for_it():
    endless = dynamics_of(bound(net({"q": 0}, timed("in", 1, "", "q"))))
    assert finite_space(endless) is None
    with pytest.raises(LimitExceeded, match=r"'q' can grow without end as 'in' fires; give it a capacity"):
        count_states(endless)
    assert count_states(dynamics_of(bound(net({"q": 0}, timed("in", 1, "", "q", guard="#q != 12345"))))) == 12346
    assert finite_space(dynamics_of(ring(5, [1, 1, 1])), most=21).size == 21
    assert finite_space(dynamics_of(ring(5, [1, 1, 1])), most=20) is None


@pytest.mark.parametrize(("limit", "option"), [({"states": 100}, "--max-states"), ({"memory": 10**4}, "--max-memory")])
def test_limits(limit, option):
    with Limits(**limit).applied(), pytest.raises(LimitExceeded, match=option):
        measures(ring(20, [1, 1, 1]))
