"""The firing rule, against GreatSPN's answers, closed forms and a marking-by-marking interpreter."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from pfx.ir.diagnostics import InvalidModel, UsageError
from pfx.statespace.explore import count_states, explore
from support import bound, dynamics_of, net
from support.chains import immediate, measures, result_and_warnings, timed


@pytest.mark.parametrize(
    ("first", "mean"),
    [
        (timed("T0", 2, "P0", "P1"), 0.733333333333),
        (timed("T0", 2, "P0", "P1", servers=2), 0.509433962264),
        (timed("T0", "2 * min(#P0, 2)", "P0", "P1"), 0.509433962264),
        (timed("T0", 2, "P0", "P1", servers="infinite"), 0.493670886076),
        (timed("T0", "#P0 / 2", "P0", "P1"), 1.578947368421),
        (timed("T0", 2, "P0", "P1", servers="infinite", guard="#P1 < 2"), 1.258064516129),
        (timed("T0", 2, "P0", "P1", {"P1": 2}, servers="infinite"), 1.258064516129),
        (timed("T0", 2, "P0 P0", "P1 P1", servers="infinite"), 1.0),
    ],
)
def test_servers_and_guards_as_greatspn_solves_them(first, mean):
    assert measures(bound(net({"P0": 3, "P1": 0}, first, timed("T1", 1, "P1", "P0"))))["mean"]["P0"] == approx(
        mean, 1e-11
    )


def test_a_capacity_blocks_a_rise_but_not_a_self_loop():
    moves = timed("in", 1, "", "q"), timed("out", 1, "q"), timed("look", 3, "q", "q")
    found = measures(bound(net({"q": 0}, *moves, capacities={"q": 2})))
    assert found["throughput"] == approx({"in": 2 / 3, "out": 2 / 3, "look": 2})


def test_a_marking_dependent_arc_empties_a_place():
    flush = timed("flush", 1, {"q": "#q"}, {"bin": "#q"}, guard="#q == 3")
    model = bound(net({"q": 0, "bin": 0}, timed("in", 1, "", "q", {"q": 3}), flush, immediate("drop", "bin")))
    assert measures(model)["throughput"] == approx({"in": 0.75, "flush": 0.25, "drop": 0.75})


@pytest.mark.parametrize(
    ("faulty", "words"),
    [
        (timed("t", "2 - 3 * #b", "a", "b"), "rate of transition 't' is -1 in the marking (a=2, b=1)"),
        (timed("t", "#b / #b", "a", "b"), "rate of transition 't' has no value in the marking (a=3)"),
        (immediate("t", "a", "b", weight="1 / #b"), "weight of transition 't' is inf"),
        (timed("t", 1, {"a": "#a / 2"}, "b"), "arc with 'a' of transition 't' is 1.5 in the marking (a=3)"),
    ],
)
def test_a_fault_in_a_state_names_the_marking(faulty, words):
    with pytest.raises(InvalidModel) as error:
        result_and_warnings(bound(net({"a": 3, "b": 0}, faulty, timed("back", 1, "b", "a"))))
    assert words in str(error.value)


def test_a_rate_is_not_judged_where_the_transition_is_disabled():
    model = bound(net({"a": 1, "b": 0}, timed("t", "1 / #a", "a", "b"), timed("back", 3, "b", "a")))
    assert measures(model)["mean"]["a"] == approx(0.75)


def test_a_loop_of_immediates_that_is_seldom_left_loses_no_digits():
    loop = immediate("go", "a", "b"), immediate("again", "b", "a"), immediate("leave", "b", "c", weight=1e-14)
    flows = measures(bound(net({"a": 1, "b": 0, "c": 0}, *loop, timed("t", 2, "c", "a"))))["throughput"]
    assert flows == approx({"t": 2, "leave": 2, "again": 2e14, "go": 2e14 + 2}, 1e-13)


def test_a_timeless_trap_is_named():
    moves = timed("t", 1, "a", "b"), immediate("on", "b", "c"), immediate("x", "c", "d"), immediate("y", "d", "c")
    with pytest.raises(InvalidModel, match=r"timeless trap: from \(c=1\) the immediate transitions 'x', 'y' fire"):
        result_and_warnings(bound(net({"a": 1, "b": 0, "c": 0, "d": 0}, *moves)))


@pytest.mark.parametrize("timing", ["untimed", "immediate"])
def test_a_net_without_time_is_counted_but_not_solved(timing):
    moves = timed("t", None, "a", "b", timing=timing), timed("u", None, "b", "a", timing=timing)
    model = bound(net({"a": 4, "b": 0}, *moves))
    assert count_states(dynamics_of(model)) == 5
    with pytest.raises(InvalidModel, match="untimed"):
        result_and_warnings(model)


def test_named_measures_queue_lengths_and_the_distribution():
    named = [
        {"name": "busy", "kind": "probability", "value": "enabled(out)"},
        {"name": "wait", "kind": "response_time", "value": "#q", "labels": ["out"]},
        {"name": "square", "value": "#q ^ 2"},
    ]
    model = bound(net({"q": 0}, timed("in", 1, "", "q"), timed("out", 2, "q"), capacities={"q": 2}, measures=named))
    result, _ = result_and_warnings(model, queue_lengths=("q",), distribution=True)
    assert result.measures["probability"] == approx({"busy": 3 / 7})
    assert result.measures["response_time"] == approx({"wait": 2 / 3})
    assert result.measures["mean"]["square"] == approx(6 / 7)
    assert result.details["queue_lengths"]["q"] == approx([4 / 7, 2 / 7, 1 / 7])
    assert result.distribution.probabilities == approx(4 / 7 / 2.0 ** result.distribution.states[0])
    with pytest.raises(UsageError, match="no mean 'r'"):
        result_and_warnings(model, queue_lengths=("r",))


def test_passive_moves_and_what_they_emit():
    signal = timed("hit", None, "q", "h", timing="passive")
    model = bound(net({"q": 1, "h": 0}, signal, immediate("pass", "h", weight=3), immediate("miss", "h", "q")))
    space = explore(dynamics_of(model), passive=["hit"])
    assert space.states().tolist() == [[1, 0], [0, 0]]
    assert space.passive("hit").toarray() == approx(np.array([[0.25, 0.75], [0, 0]]))
    assert space.matrix("pass", cause="hit").toarray() == approx(np.array([[0, 0.75], [0, 0]]))
    assert space.rates.nnz == 0


PLACES = st.lists(st.sampled_from("abc"), max_size=2).map(" ".join)
TRANSITIONS = st.tuples(st.sampled_from([0, 0, 1, 2]), st.integers(1, 4), PLACES, PLACES, PLACES)


def _successors(marking, transitions):
    """(number, priority, rate or weight, marking after) for each move. Priority 0 is timed, with two servers."""
    moves = []
    for number, (priority, rate, *sides) in enumerate(transitions):
        taken, given_back, inhibitors = (np.array([side.count(place) for place in "abc"]) for side in sides)
        after = marking - taken + given_back
        if (marking >= taken).all() and ((marking < inhibitors) | (inhibitors == 0)).all() and after.max() <= 2:
            degree = min([m // t for m, t in zip(marking, taken, strict=True) if t] or [1])
            moves.append((number, priority, rate * (1 if priority else min(degree, 2)), tuple(after)))
    return [move for move in moves if move[1] == max(other[1] for other in moves)]


def _long_run(transitions):
    """Means and throughputs with immediate moves made 10⁹ times quicker, by squaring the uniformised chain."""
    markings, moves = [(2, 1, 0)], []
    for source, marking in enumerate(markings):
        for number, priority, rate, after in _successors(np.array(marking), transitions):
            markings += [after] * (after not in markings)
            moves.append((source, markings.index(after), number, rate * (1e9 if priority else 1)))
    step = np.zeros((len(markings),) * 2)
    for source, target, _, rate in moves:
        step[source, target] += rate / 1e11
    step += np.diag(1 - step.sum(axis=1))
    for _ in range(60):
        step = step @ step
        step /= step.sum(axis=1, keepdims=True)
    flows = [sum(step[0, s] * rate for s, _, n, rate in moves if n == number) for number in range(len(transitions))]
    return step[0] @ np.array(markings), flows


@given(st.lists(TRANSITIONS, min_size=3, max_size=6))
def test_random_nets_agree_with_a_plain_interpreter(drawn):
    transitions = [(0, 1, "a", "b", ""), (0, 2, "b", "c", ""), (0, 3, "c", "a", ""), *drawn]
    nodes = [
        immediate(f"t{n}", *sides, weight=rate, priority=level) if level else timed(f"t{n}", rate, *sides, servers=2)
        for n, (level, rate, *sides) in enumerate(transitions)
    ]
    model = bound(net({"a": 2, "b": 1, "c": 0}, *nodes, capacities=dict.fromkeys("abc", 2)))
    means, flows = _long_run(transitions)
    if max(flows) > 1e5:
        with pytest.raises(InvalidModel, match="timeless trap"):
            result_and_warnings(model)
        return
    found = measures(model)
    assert list(found["mean"].values()) == approx(means, abs=1e-6)
    assert list(found["throughput"].values()) == approx(flows, abs=1e-5)
    space = explore(dynamics_of(model))
    probabilities = result_and_warnings(model, distribution=True)[0].distribution.probabilities
    assert [(probabilities @ space.matrix(node["name"])).sum() for node in nodes] == approx(flows, abs=1e-5)
