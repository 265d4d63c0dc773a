"""Coloured nets: their unfolding, their files and their faults."""

from itertools import product

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pfx
from pfx.ir.binding import bind
from pfx.ir.diagnostics import LimitExceeded
from pfx.ir.limits import Limits
from support import SAMPLES, bound, errors, net, pfx_command, saved, solved, transition
from support.net_files import coloured_page, project, symmetric, tag
from support.petri import codes, faults, flat_measures, read, through

POLLING = SAMPLES / "polling.pfx.yaml"
SUBCLASSES = "c{1..2} is Lo + {top} is Hi"

# The mean of Idle and the throughput of t, as GreatSPN gives them.
KNOWN = [
    ({}, 1, 2),
    ({"marking": "2<All>"}, 12 / 7, 18 / 7),
    ({"marking": "2<All>", "nservers": "Infinite"}, 18 / 13, 36 / 13),
    ({"colours": "circular c{1..3}", "marking": "2<c1>", "put": "<x++>"}, 5 / 8, 9 / 8),
    ({"marking": "<c1>", "put": "<y>"}, 1 / 7, 6 / 7),
    ({"marking": "<c1>", "put": "<y>", "guard": "x != y"}, 1 / 5, 4 / 5),
    ({"colours": SUBCLASSES, "delay": "If[x in Hi, 4.0, 1.0]"}, 6 / 5, 9 / 5),
    ({"delay": "1.0+CN[x]"}, 47 / 60, 133 / 60),
    ({"inhibit": "<All-x>"}, 15 / 7, 6 / 7),
    ({"take": "[x != c1]<x>", "put": "[x != c1]<x>"}, 5 / 3, 10 / 3),
]


@pytest.mark.parametrize(("changes", "idle", "throughput"), KNOWN)
def test_known_answers_survive_each_format(changes, idle, throughput):
    """ISO has no tuple under a condition, so that net is written to PNML unfolded."""
    model = read(project(coloured_page(**changes)))[0]
    for name, is_coloured in (("pnpro", True), ("pnml", "take" not in changes), ("greatspn-net", False)):
        model = through(model, name)
        assert bool(model.model.classes) == is_coloured
    found = flat_measures(model)
    assert (found["mean", "Idle"], found["throughput", "t"]) == pytest.approx((idle, throughput))


def test_results_come_summed_and_by_colour():
    """Each colour alternates on its own, at the rate 1 + its number one way and 1 the other."""
    found = flat_measures(read(project(coloured_page(delay="1.0+CN[x]")))[0])
    for number in (1, 2, 3):
        assert found["mean", f"Idle.c{number}"] == pytest.approx(1 / (number + 2))
        assert found["throughput", f"u.c{number}"] == pytest.approx((number + 1) / (number + 2))
    assert found["mean", "Busy"] == pytest.approx(2 / 3 + 3 / 4 + 4 / 5)


def test_a_class_size_stays_a_parameter():
    model = read(
        project(coloured_page(colours="c{1..N}", more=tag("constant", name="N", consttype="INTEGER", value=2)))
    )
    again = through(through(model[0], "pnml"), "pnpro")
    assert flat_measures(again, N=5)["mean", "Idle"] == pytest.approx(5 / 3)


def test_the_polling_sample_gives_greatspns_numbers():
    found = flat_measures(pfx.load(POLLING))
    wanted = {("mean", "waiting.q1"): 0.272739, ("mean", "waiting.q3"): 0.108705, ("throughput", "walk.q2"): 1.89047}
    assert {key: found[key] for key in wanted} == pytest.approx(wanted, rel=1e-5)


def derived(sort, name, *operands, inner=""):
    return tag(sort, "".join(tag("subnet", inner, netname=operand) for operand in operands), name=name)


def half(name, start, end, rate, marking=0):
    nodes = tag("place", name=start, marking=marking) + tag("place", name=end)
    nodes += tag("transition", name=name, type="EXP", delay=rate, nservers=1)
    arcs = tag("arc", kind="INPUT", tail=start, head=name) + tag("arc", kind="OUTPUT", tail=name, head=end)
    return tag("gspn", tag("nodes", nodes) + tag("edges", arcs), name=name)


PAGES = project(
    coloured_page("sized", "c{1..N}", more=tag("template", name="N", type="INTEGER")),
    derived("unfolding", "four", "sized", inner=tag("assignments", varname="N", value=4)),
    half("go", "P0", "P1", "2.0", marking=3),
    half("back", "P1", "P0", "1.0"),
    derived("multinet", "loop", "go", "back"),
    derived("algebra", "tagged", "go", "back"),
    derived("multinet", "upon", "tagged"),
    tag("gspn", tag("nodes", tag("transition", name="t", type="GEN", delay="FN:rate")), name="external"),
)


def test_derived_pages_are_built_beside_pages_that_are_refused():
    unfolding = flat_measures(read(PAGES, net="four")[0])
    assert (unfolding["mean", "Idle"], unfolding["mean", "Idle_c4"]) == pytest.approx((4 / 3, 1 / 3))
    assert flat_measures(read(PAGES, net="loop")[0])["mean", "P0"] == pytest.approx(11 / 15)
    for page, cause in (("tagged", "by their tags"), ("upon", "algebra page 'tagged'"), ("external", "C++")):
        (found,) = faults(PAGES, net=page)
        assert cause in found.message


@pytest.mark.parametrize(
    ("changes", "said", "line"),
    [
        ({"marking": "<c7>"}, "'c7' is neither a variable nor a colour", 'name="Idle"'),
        ({"put": "<x,y>"}, "has 2 item(s), but needs 1", 'head="Busy"'),
        ({"take": "<z>"}, "'z' is neither a variable", 'tail="Idle"'),
        ({"guard": "x in Hii", "colours": SUBCLASSES}, "did you mean 'Hi'", 'name="t"'),
        ({"marking": "<x>"}, "only a transition can bind", 'name="Idle"'),
    ],
)
def test_faults_of_colour_have_their_place(changes, said, line, tmp_path):
    text = project(coloured_page(**changes))
    ran = pfx_command("validate", saved(tmp_path, text, "m.pnpro"))
    number = next(number for number, each in enumerate(text.splitlines(), 1) if line in each)
    assert ran.status == 1
    assert said in ran.out + ran.err
    assert f"m.pnpro:{number}:" in ran.out + ran.err


def moves(size, guard):
    places = {"at": {"domain": ["C"], "tokens": "<c1>"}}
    move = transition("t", {"at": "<x>"}, {"at": "<y>"}, rate="1 + index(z)", guard=guard)
    classes = [{"name": "C", "prefix": "c", "last": size, "circular": True}]
    return net(places, move, classes=classes, variables=dict.fromkeys("xyz", "C"))


def test_a_large_unfolding_is_refused_before_it_is_built(tmp_path):
    """It would have a thousand million transitions."""
    ran = pfx_command("solve", saved(tmp_path, {"pfx": 1, "model": moves(1000, "x != y")}))
    assert (ran.status, "--max-unfolding" in ran.err, "transition 't'" in ran.err) == (3, True, True)
    with Limits(unfolding=40).applied(), pytest.raises(LimitExceeded, match="too many arcs"):
        bound(moves(3, "x != y"))


def test_bindings_that_fail_the_guard_cost_nothing():
    """Of a thousand million bindings, a thousand pass."""
    assert len(bound(moves(1000, "y == next(x) && z == next(y)")).transitions) == 1000


TESTS = {
    "x == y": lambda x, y, z: x == y,
    "next(x) != z": lambda x, y, z: x % 9 + 1 != z,
    "previous(z) == y": lambda x, y, z: y % 9 + 1 == z,
    "index(x) * index(y) < 2 * index(z)": lambda x, y, z: x * y < 2 * z,
    "mod(index(x) + index(z), 4) == 1": lambda x, y, z: (x + z) % 4 == 1,
    "abs(index(y) - index(z)) / index(x) >= 1": lambda x, y, z: abs(y - z) >= x,
    "y != c4": lambda x, y, z: y != 4,
}


@settings(max_examples=12)
@given(st.lists(st.sampled_from(list(TESTS)), min_size=3, max_size=3))
def test_the_bindings_are_those_that_pass_one_by_one(tests):
    a, b, c = map(TESTS.get, tests)
    found = bound(moves(9, "({} || !({})) && {}".format(*tests))).transitions
    passing = (xyz for xyz in product(range(1, 10), repeat=3) if (a(*xyz) or not b(*xyz)) and c(*xyz))
    assert [each.name for each in found] == ["t.c{}.c{}.c{}".format(*xyz) for xyz in passing]


def test_a_guard_may_read_the_marking():
    """At most two of three are busy: a birth-death chain with the weights 1, 6 and 12."""
    found = solved(read(project(coloured_page(guard="Card[#Busy] < 2")))[0]).measures
    assert found["mean"]["Busy"] == pytest.approx(30 / 19)


def operator(name, *operands):
    return tag(name, "".join(tag("subterm", operand) for operand in operands))


A, X = tag("useroperator", declaration="a"), tag("variable", refvariable="x")


def test_a_symmetric_net_unfolds():
    marking = operator("numberof", tag("numberconstant", value=2), A)
    plain = bind(read(symmetric(marking, operator("successor", X)))[0])
    assert {place.name: place.tokens for place in plain.places} == {"p.a": 2, "p.b": 0}
    assert [(t.inputs[0].place, t.outputs[0].place) for t in plain.transitions] == [("p.a", "p.b"), ("p.b", "p.a")]


@pytest.mark.parametrize(
    ("put", "said"),
    [
        (operator("tuple", X, X), "2 item(s), but needs 1"),
        (tag("useroperator", declaration="c"), "'c', which nothing declares"),
        (operator("addition", X, X), "high-level"),
    ],
    ids=["arity", "colour", "integers"],
)
def test_faults_of_a_symmetric_net(put, said):
    (found,) = faults(symmetric(A, put))
    assert said in found.message
    assert found.location.line > 1


def test_a_place_with_dots_and_colours_counts_its_tokens():
    model, said = read(symmetric(tag("all", tag("usersort", declaration="S")), tag("dotconstant")))
    assert codes(said) == ["wrong-colours"]
    assert not errors(model)
    assert [(place.name, place.tokens) for place in bind(model).places] == [("p", 2)]


def test_pipes_token_colours():
    """Two red tokens and a blue one become one another in a cycle of two markings."""

    def value(name, text):
        return tag(name, tag("value", text))

    parts = tag("token", id="Red") + tag("token", id="Blue") + tag("place", value("initialMarking", "Red,2"), id="p")
    for name, rate, take, put in (("t", 1, "Red,2", "Blue,1"), ("u", 3, "Blue,1", "Red,2")):
        parts += tag("transition", value("rate", rate) + value("timed", "true"), id=name)
        parts += tag("arc", value("inscription", take), source="p", target=name)
        parts += tag("arc", value("inscription", put), source=name, target="p")
    found = flat_measures(read(tag("pnml", tag("net", parts)))[0])
    assert [found["mean", key] for key in ("p.Red", "p.Blue", "p")] == pytest.approx([1.5, 0.25, 1.75])


def test_epnk_refers_to_a_node_without_an_id_by_its_path():
    ends = {"source": "//@net.0/@page.0/@object.1", "target": "//@net.0/@page.0/@object.2"}
    page = tag("place", id="other") + tag("place") + tag("transition") + tag("arc", **ends)
    (found,) = read(tag("pnml", tag("net", tag("page", page))))[0].model.transitions
    assert (found.name, found.inputs[0].place) == ("transition", "place")
