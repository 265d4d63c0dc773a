"""ORIS's nets, against closed forms."""

from math import exp

import pytest

from pfx.kinds.check import check
from support import solved
from support.net_files import oris, oris_transition
from support.petri import GUARDED, INFINITE, SINGLE, codes, faults, mean, read

FIXED, EXPOLYNOMIAL = "2.type.deterministic", "5.type.expolynomial"


def loop(arcs="A>t t>1 1>2 2>B", tokens=3, **first):
    """A -> t -> B -> u (rate 1) -> A. K has 4 tokens and no arcs."""
    transitions = oris_transition("t", **first), oris_transition("u", rate=1)
    return oris({"A": tokens, "B": 0, "K": 4}, f"{arcs} B>u u>A", *transitions)


def means(text):
    return solved(read(text)[0]).measures["mean"]


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"rate": 2}, SINGLE),
        ({"rate": "K/8*4*A"}, INFINITE),
        ({"rate": "2^3^0 + -1^2 + 2"}, SINGLE),
        ({"rate": "If(A % K > 0, max(2*A, 1), 7)", "guard": "!B >= 2"}, GUARDED),
        ({"rate": 2, "arcs": "A>t t>B B>1 1!t"}, 7 / 3),
        ({"rate": 2, "arcs": "", "guard": "A > 0", "update": "A = A-1; B = B+1"}, SINGLE),
        # All that is left of A moves too, so from each marking but the last the next has A = 0.
        ({"rate": 1, "update": "A=0, B=B+A", "tokens": 2}, 3 / 4),
        ({"rate": 1, "update": "A=B, B=A", "arcs": "", "tokens": 1}, 2 / 3),
    ],
)
def test_expressions_and_updates(changes, expected):
    assert mean(read(loop(**changes))[0], "A") == pytest.approx(expected)


def test_joints_become_bends():
    (arc,) = read(loop(rate=2))[0].model.transitions[0].outputs
    assert [(bend.x, bend.y) for bend in arc.bends] == [(1, 1), (2, 2)]


def test_immediate_transitions_go_by_priority_and_weight():
    choices = [("a", 1, -1), ("b", "3*C", -1), ("c", 9, -2)]
    immediate = (oris_transition(n, "0.type.immediate", weight=w, priority=p) for n, w, p in choices)
    text = oris({"P": 1, "C": 0}, "P>t t>C C>a C>b C>c a>P b>P c>P", oris_transition("t", rate=4), *immediate)
    assert solved(read(text)[0]).measures["throughput"] == pytest.approx({"t": 4, "a": 1, "b": 3, "c": 0})


@pytest.mark.parametrize(
    ("changes", "time"),
    [
        ({"sort": FIXED, "value": 2}, 2),
        ({"sort": "1.type.uniform", "eft": 1, "lft": 2}, 1.5),
        ({"sort": "4.type.erlang", "k": 3, "rate": 2}, 1.5),
        ({"sort": EXPOLYNOMIAL, "expressions": "4 * x^1 * Exp[-2 x]", "efts": 0, "lfts": "inf"}, 1),
        ({"sort": EXPOLYNOMIAL, "expressions": "x;2 + -1 * x", "efts": "0;1", "lfts": "1;2"}, 1),
        ({"sort": EXPOLYNOMIAL, "expressions": "x", "efts": 0, "lfts": 3, "normalizationFactor": 4.5}, 2),
        ({"sort": EXPOLYNOMIAL, "expressions": "0.333", "efts": 0, "lfts": 3}, 1.5),
    ],
)
def test_general_times(changes, time):
    """One token alternates, so it is in A for the mean time out of every 1 more."""
    assert means(loop(tokens=1, **changes))["A"] == pytest.approx(time / (time + 1))


@pytest.mark.parametrize(
    ("arcs", "guard", "resets", "tokens", "restarts"),
    [
        ("", "", "", 1, False),
        ("", "", "t", 1, True),
        ("A>v v>A", "", "", 1, True),
        ("K>v v>K", "K > 0", "", 1, True),
        ("K>v v>K", "K > 0", "", 2, False),
    ],
)
def test_a_firing_restarts_the_clocks_that_it_names_or_disables_halfway(arcs, guard, resets, tokens, restarts):
    """A time of 1 that starts again at the rate 1 takes e − 1 on average."""
    transitions = oris_transition("t", FIXED, guard, value=1), oris_transition("v", resets=resets, rate=1)
    text = oris({"A": 1, "B": 0, "K": tokens}, f"A>t t>B B>u u>A {arcs}", *transitions, oris_transition("u", rate=1))
    assert means(text)["B"] == pytest.approx(exp(-1) if restarts else 1 / 2)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (loop(rate="2*a"), "'a' is no place"),
        (loop(rate="sinh(A)"), "function 'sinh'"),
        (loop(rate="A % 1.5"), "IEEE"),
        (loop(rate=1, update="A+1"), "expected '='"),
        (loop(rate=1, resets="w"), "resets 'w'"),
        (loop(), "no 'lambda'"),
        (loop(rate=1, arcs="A>t t>1"), "at a joint"),
        (loop(rate=1, arcs="A>t t>1 1>2 2>1"), "at a joint"),
        (loop(rate=1, arcs="A>t t!B"), "inhibitor starts at the place"),
        (loop(sort=EXPOLYNOMIAL, expressions="1;1", efts=0, lfts=1), "2 expressions, 1 efts"),
        (loop(rate=1).replace("transition.stochastic", "transition.timed", 1), "time Petri net"),
    ],
    ids=lambda value: value if len(value) < 40 else "",
)
def test_refusals_name_their_cause(text, said):
    (found,) = faults(text)
    assert said in str(found)
    assert found.location


def test_a_density_that_misses_1_is_scaled_with_a_warning_or_refused():
    assert codes(read(loop(sort=EXPOLYNOMIAL, expressions="0.333", efts=0, lfts=3))[1]) == ["tools-differ"]
    model = read(loop(sort=EXPOLYNOMIAL, expressions="0.3", efts=0, lfts=3))[0]
    (found,) = (model.placed(each) for each in check(model) if each.severity == "error")
    assert ("integrates to 0.9" in found.message, found.location.line) == (True, 1)
