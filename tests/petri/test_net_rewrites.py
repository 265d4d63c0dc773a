"""Each rewrite removes its feature and changes no measure; a layout has no overlaps."""

from itertools import combinations

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pfx.ir.base import FrozenDict
from pfx.ir.binding import bind
from pfx.ir.expr import Count, evaluate, parse, substitute
from pfx.ir.net_layout import CLEARANCE, in_view, laid_out
from pfx_converters.petri import guards, rewrites
from pfx_converters.petri.ranges import least, nonzero
from support import document, net, transition
from support.petri import flat_measures, nets


def no_capacity(model):
    return all(place.capacity is None for place in model.places)


def every(holds):
    return lambda model: all(map(holds, model.transitions))


REWRITES = {
    "servers": (rewrites.servers_as_rates, every(lambda each: each.servers == 1)),
    "capacities": (rewrites.capacities_as_inhibitors, no_capacity),
    "inhibitors": (rewrites.inhibitors_as_guards, every(lambda each: not each.inhibitors)),
    "gates": (guards.guards_as_gates, every(lambda each: each.guard is None)),
    "zeros": (
        lambda model: rewrites.zeros_as_guards(model, {}),
        every(lambda each: 0 not in (each.rate, each.weight)),
    ),
    "spare tokens": (
        lambda model: rewrites.with_spare_tokens(model, "abc"),
        every(lambda each: least(each.inputs[0].multiplicity, {each.inputs[0].place: 1}) >= 1),
    ),
}


@pytest.mark.parametrize("name", REWRITES)
@settings(max_examples=4)
@given(model=nets())
def test_rewrites_keep_every_measure(name, model):
    rewrite, is_done = REWRITES[name]
    after = rewrite(bind(model))
    assert is_done(after)
    assert flat_measures(model.replace(model=after, parameters=FrozenDict())) == pytest.approx(
        flat_measures(model), abs=1e-10
    )


def test_a_complement_place_takes_over_the_capacity_and_the_inhibitors():
    model = document(
        net(
            {"queue": {"capacity": 3}},
            transition("come", "", "queue", rate=1),
            transition("hurry", "", "queue", {"queue": 2}, rate=1),
            transition("go", "queue", rate=2),
        )
    )
    after = rewrites.capacities_as_complements(model.model, {"queue"})
    assert no_capacity(after)
    assert not after.transitions[1].inhibitors
    # Births at 2, 2, 1 and deaths at 2 give weights 1, 1, 1, 1/2.
    assert flat_measures(model.replace(model=after))["mean", "queue"] == pytest.approx(4.5 / 3.5)


@pytest.mark.parametrize(
    "text", ["#a * (3 - #b) / 2", "min(#a, #b) + floor(#b / 2)", "if(#a > 1, 0, #b ^ 2)", "#a - 1"]
)
def test_bounds_and_zeros_agree_with_evaluation(text):
    expr = parse(text)
    for tokens in ({Count("a"): a, Count("b"): b} for a in range(1, 4) for b in range(5)):
        value = evaluate(substitute(expr, tokens.get))
        assert least(expr, {"a": 1}) <= value
        assert substitute(nonzero(expr, {"a": 1}), tokens.get) == (value != 0)


sides = st.lists(st.sampled_from("abcdefghij"), unique=True, max_size=3).map(" ".join)


@given(arcs=st.lists(st.tuples(sides, sides, sides), max_size=12), drawn=st.sets(st.integers(0, 9)))
def test_no_two_nodes_overlap_and_drawn_ones_stay(arcs, drawn):
    places = {
        name: {"position": {"x": 70.0 * (at % 4), "y": 70.0 * (at // 4)}} if at in drawn else at % 2
        for at, name in enumerate("abcdefghij")
    }
    model = document(net(places, *(transition(f"t{at}", *each, rate=1) for at, each in enumerate(arcs)))).model
    after = laid_out(model)
    points = [node.position for node in (*after.places, *after.transitions)]
    assert all(max(abs(p.x - q.x), abs(p.y - q.y)) >= CLEARANCE for p, q in combinations(points, 2))
    assert all(after.places[at].position == model.places[at].position for at in drawn)
    assert min(min(place.position.x, place.position.y) for place in in_view(model).places) > 0


def test_a_ring_runs_from_its_token_to_the_right_and_returns_below():
    steps = (transition(f"t{start}", start, end, rate=1) for start, end in ("ab", "bc", "ca"))
    after = laid_out(document(net({"a": 0, "b": 1, "c": 0}, *steps)).model)
    nodes = sorted((*after.places, *after.transitions), key=lambda node: node.position.x)
    assert [node.name for node in nodes] == ["b", "tb", "c", "tc", "a", "ta"]
    assert [bend.y > nodes[0].position.y + 15 for bend in nodes[-1].outputs[0].bends] == [True, True]
