import math

import numpy as np
import pytest

from pfx.ir.diagnostics import InvalidModel, LimitExceeded
from pfx.ir.expr import parse
from pfx.statespace.explore import explore
from support import SAMPLES, dynamics_of
from support.pepa import assert_measures, ctmc_measures, model

FLIP = "P = (a, 1).Q; Q = (b, 3).P;"


@pytest.mark.parametrize(
    ("text", "states"),
    [
        (FLIP + "P[4]", 5),
        (FLIP + "P[2] || P[2]", 9),
        (FLIP + "P <> P <> P", 8),
        (FLIP + "(P <a> P)[10]", math.comb(13, 3)),
        (FLIP + "P[3][a]", 4),
        ("P = (a, 1).(c, 2).P + (b, 1).(c, 1 + 1).P; P", 2),
        ("P = (a, 1).Q + (b, 1).(c, 2).P; Q = (c, 2).P; P", 3),
        ("Q(n) = [n < 2] (a, 1).Q(n + 1) + [n > 0] (b, 1).Q(n - 1); Q(0)[4]", 15),
        ("P = (a, 1).Stop + (b, 1).Stop; P", 2),
    ],
)
def test_state_counts(text, states):
    assert explore(dynamics_of(model(text))).size == states


@pytest.mark.parametrize(
    ("text", "throughput"),
    [
        ("P = (a, 2).P + (a, 2).P; P", 4),
        ("X = (a, 2).X; P = X + X + (b, 1).P; Y = (b, 1).Y; (X <> X) <a> (X <> X <> X)", 4),
        ("P = (a, 2).P; Q = (a, 3).Q; P[5] <a> Q", 3),
        ("P = (a, 2).P; Q = (a, infty).Q; Q[5] <*> P <*> Q", 2),
        ("P = (a, 2).P; Q = (b, 3).Q; P <a> Q", 0),
        ("P = (a, 2).P; (P/{a}) <*> P", 2),
    ],
)
def test_apparent_rates(text, throughput):
    assert ctmc_measures(model(text))["throughput"]["a"] == pytest.approx(throughput)


def test_a_large_array_that_moves_at_once_branches_binomially():
    dynamics = dynamics_of(model("P = (a, 1).P + (a, 3).Q; Q = (b, 1).P; P[2000][a]"))
    (moves,) = dynamics.moves(dynamics.initial)
    assert (moves.rate.sum(), moves.rate @ moves.changes[1]) == pytest.approx((4, 4 * 1500), rel=1e-10)


def test_a_rate_that_its_argument_makes_zero_switches_the_activity_off():
    found = ctmc_measures(model("Q(n) = [n < 30] (a, 2).Q(n + 1) + (b, n / 2).Q(n - 1); Q(0)"))
    assert_measures(found, {"mean": {"Q.n": 4}, "throughput": {"b": 2}})  # M/M/∞


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("P = (a, 1).Q; Q = (b, infty).P; P", "passive action 'b' has no active partner in the state Q"),
        ("P = (a, infty).P; Q = (a, 1).Q; P/{a} <> Q", "passive action 'a'"),
        ("P = (a, 1).P + (a, infty).P; Q = (a, 1).Q; P <a> Q", "both actively and passively"),
        ("Q(n) = (a, 3 - 2 * n).Q(n + 1); Q(0)", r"rate of activity 'a' is -1 in the state \(Q\(2\)\)"),
        ("Q(n) = (a, 1).Q(n / 2); Q(4)", r"'Q.n' of activity 'a' is 0.5 in the state \(Q\(1\)\)"),
    ],
)
def test_faults_of_a_reachable_state(text, words):
    with pytest.raises(InvalidModel, match=words):
        ctmc_measures(model(text))


def test_a_fault_in_a_state_that_is_never_reached_is_harmless():
    text = "P = (a, 2).P + (b, 1).Bad; Bad = (c, infty).P; Q = (a, infty).Q + (d, 1).R; R = (b, 1).Q; Z = (z, 1).Z;"
    assert ctmc_measures(model(text + "(P <a, b> Q) <d> Z"))["throughput"]["a"] == pytest.approx(2)


def test_a_huge_array_is_refused():
    with pytest.raises(LimitExceeded, match="--max-states"):
        dynamics_of(model(FLIP + "P[1000000000000]"))


def test_a_move_with_too_many_outcomes_is_refused():
    with pytest.raises(LimitExceeded, match="outcomes"):
        ctmc_measures(model("P = (a, 1).P + (a, 2).Q; Q = (b, 1).P;" + " <a> ".join("P" * 40)))


def test_families_that_pass_a_count_on_share_its_variable():
    text = "Up(n) = (a, infty).Up(n + 1) + (f, 1).Down(n); Down(m) = (r, 2).Up(m); B(k) = [k < 70] (b, 1).B(k + 1);"
    dynamics = dynamics_of(model(text + "Up(0) <> B(0)"), passive_ok=True)
    assert (dynamics.variables, dynamics.bounds()) == (["Up", "Up.n", "B.k"], [1, None, 70])
    assert next(iter(dynamics.rules())).updates == {1: parse("#Up.n + 1")}
    states = np.array([[0, 1], [3, 5], [0, 0]])
    means = dynamics.means(states, np.array([0.25, 0.75]))
    assert means == {"Up": 0.25, "Up.n": 0.75, "Down": 0.75, "Down.m": 3.75, "B": 1, "B.k": 0}
    assert means == {key: dynamics.evaluate(expr, states) @ [0.25, 0.75] for key, expr in dynamics.quantities.items()}


def test_the_print_room_balances():
    found = ctmc_measures(model((SAMPLES / "print-room.pepa").read_text()))
    flows = found["throughput"]
    assert (flows["print"], flows["clear"]) == pytest.approx((0.05 * found["mean"]["Working"], 0.1 * flows["submit"]))
