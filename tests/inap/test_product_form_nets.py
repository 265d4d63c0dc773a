"""Nets whose places are independent, against the paper's formula and against cut chains."""

import pytest

import pfx
from pfx.solvers.inap.blocks.base import Ports
from pfx.solvers.inap.blocks.net_form import of_net
from support import bound, document, net, solved
from support.builders import composition, poisson, queue
from support.compositions import assert_same, whole_chain_measures


def conflict(first, second, *more, **fields):
    """The sixth block of Balsamo and Marin's case study."""
    return net(
        dict.fromkeys("abc", 0),
        ("in_a", first, "", "a"),
        ("in_b", second, "", "b"),
        ("out_a", 4, "a", ""),
        ("out_b", 7, "b", ""),
        ("conflict", 4.5, "a b", "c"),
        ("recover", 5, "c", "a b"),
        *more,
        **fields,
    )


def test_a_net_alone_is_geometric_at_any_load():
    wanted = {"both": "a > 1000 && b > 100", "either": "a > 1000 || b > 100", "can": "enabled(conflict)"}
    result = solved(conflict(3.996, 6.93), measures=wanted)
    third, first, second = 0.9 * 0.999 * 0.99, 0.999**1001, 0.99**101
    assert result.exact and "product form" in result.verdict
    assert result.measures["mean"] == pytest.approx({"a": 999, "b": 99, "c": third / (1 - third)}, rel=1e-9)
    chances = {"both": first * second, "either": first + second - first * second, "can": 0.999 * 0.99}
    assert result.measures["probability"] == pytest.approx(chances, rel=1e-9)


def test_an_overloaded_place_is_unstable():
    with pytest.raises(pfx.Unstable, match=r"load is 1\.25"):
        solved(conflict(5, 1))


def test_as_a_block_with_feedback_at_load_0_999():
    model = composition(
        {"one": poisson(1.998), "two": poisson(0.7), "net": conflict(1, 1), "check": queue(8)},
        ("one.depart", "net.in_a"),
        ("two.depart", "net.in_b"),
        ("net.out_a", "check.arrive"),
        ("check.depart", "net.in_a", 0.5),
    )
    result = solved(model)
    assert result.exact and result.details["blocks"]["net"]["kind"] == "closed-form"
    assert [result.measures["mean"][key] for key in ("net.a", "net.b")] == pytest.approx([999, 1 / 9], rel=1e-9)


POOL = {"rate": 3, "servers": "infinite"}
PAIR = {"rate": 2, "servers": 2}
SUM = [{"name": "sum", "value": "max(#a + #b - 1, 0)"}]


@pytest.mark.parametrize(
    "model",
    [
        conflict(0.2, 0.3, measures=SUM),
        net({"a": 3, "b": 0}, ("in", 0.3, "", "a"), ("move", POOL, "a", "b"), ("out", PAIR, "b", ""), measures=SUM),
        net({"a": 0, "b": 1}, ("in", 1, "", "a"), ("out", 9, "a", ""), ("join", 2, "a a", "b"), ("cut", 1, "b", "a a")),
        conflict(0.2, 0.35, ("swap", 1, "a a", "b b"), ("back", 1, "b b", "a a")),  # the loads are equal
    ],
)
def test_the_closed_form_is_the_whole_chain(model):
    assert of_net(bound(model), Ports())
    assert_same(solved(model).measures, whole_chain_measures(bound(model), cap=12), 1e-7)


@pytest.mark.parametrize(
    "model",
    [
        conflict(0.2, 0.3, ("swap", 1, "a a", "b b"), ("back", 1, "b b", "a a")),
        conflict(1, 1, ("lose", 1, "c", "")),
        conflict(1, 1, capacities={"c": 3}),
        conflict({"rate": 1, "guard": "#c < 2"}, 1),
        net(dict.fromkeys("ab", 0), ("in", 1, "", "a b"), ("out", 2, "a b", "")),
        net(dict.fromkeys("ab", 0), ("in", 1, "", "a a"), ("move", 2, "a a", "b"), ("out", 2, "b", "")),
        net(
            dict.fromkeys("ab", 0),
            ("in", 1, "", "a"),
            ("move", POOL, "a", "b"),
            ("go", 1, "a", ""),
            ("out", 2, "b", ""),
        ),
    ],
)
def test_a_net_that_misses_a_condition_is_not_taken_for_one(model):
    assert of_net(bound(model), Ports()) is None


def test_a_label_whose_reversed_rate_varies_is_not_an_output():
    assert of_net(bound(conflict(1, 1)), Ports((), ("recover",))) is None


def test_in_a_closed_ring_it_agrees_with_the_whole_chain():
    line = net({"a": 1, "b": 0}, ("in", 1, "", "a"), ("move", 3, "a", "b"), ("out", 2, "b", ""))
    model = composition({"net": line, "q": queue(1, initial=2)}, ("q.depart", "net.in"), ("net.out", "q.arrive"))
    result = solved(model, "inap")
    assert result.exact
    assert_same(result.measures, solved(model, "ctmc").measures)


def test_a_connection_from_an_inner_transition_is_not_called_exact():
    pair = net({"a": 0, "b": 0}, ("in", 1, "", "a"), ("move", 3, "a", "b"), ("out", 2, "b", ""))
    parts = {"s": poisson(0.5), "net": pair, "q": queue(4)}
    model = composition(parts, ("s.depart", "net.in"), ("net.move", "q.arrive"))
    assert not solved(document(model), "inap").exact
