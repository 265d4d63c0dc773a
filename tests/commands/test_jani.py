"""JANI, against closed forms."""

import json

import pytest

import pfx
from support import pfx_command, saved
from support.commands import QUEUE_MEAN, edge, fault, integer, jani, measures, op, read

approx = pytest.approx
UP, DOWN = edge(op("<", "n", 3), n=op("+", "n", 1)), edge(op(">", "n", 0), 2, n=op("-", "n", 1))


def queue(*more, variables=(), **fields):
    return jani([integer("n", 3), *variables], [UP, DOWN, *more], **fields)


def test_locations_hold_labels_and_rewards():
    places = [{"name": "l"}, {"name": "on", "transient-values": [{"ref": "gain", "value": 8}]}]
    gain = {"name": "gain", "type": "real", "transient": True, "initial-value": 0}
    model = jani([gain], [edge(to="on"), edge(True, 3, at="on", gain=4)], locations=places)
    assert measures(model)["mean"]["gain"] == approx(8 / 4 + 4 * 3 / 4)


def test_partners_multiply_and_assign_in_order():
    sender = [edge(op("=", "got", 0), 2, action="send", steps=[("wire", 5, 0), ("wire", 0, 2)])]
    receiver = [edge(True, 3, action="take", steps=[("got", "wire", 1)]), edge(op(">", "got", 0), 4, got=0)]
    sync = {"synchronise": ["send", "take"], "result": "pass"}
    found = measures(jani([integer("wire", 5), integer("got", 5)], sender, receiver, syncs=[sync]))
    assert found["mean"] == approx({"wire": 0, "got": 5 * 0.6})
    assert found["throughput"] == approx({"pass": 6 * 0.4})


def test_an_action_in_no_synchronisation_never_moves():
    assert measures(queue(edge(action="reset", n=0)))["mean"]["n"] == approx(QUEUE_MEAN)


def test_an_edge_to_nowhere_is_passed_over():
    dead = {"location": "l", "guard": {"exp": False}, "destinations": []}
    assert measures(queue(dead))["mean"]["n"] == approx(QUEUE_MEAN)


def test_constants_that_a_tool_has_filled_in_get_one_warning():
    constants = [{"name": f"c{i}", "type": "int", "value": i} for i in range(9)]
    (found,) = pfx.validate(read(queue(constants=constants)))
    assert "9 parameters are never used" in found.message


def test_a_recursive_function():
    call = {"op": "call", "function": "twice", "args": [op("-", "k", 1)]}
    body = {"op": "ite", "if": op("=", "k", 0), "then": 1, "else": op("*", 2, call)}
    twice = {"name": "twice", "type": "int", "parameters": [{"name": "k", "type": "int"}], "body": body}
    back = edge(op("=", "n", 1), call | {"args": [3]}, n=0)
    assert measures(jani([integer("n", 1)], [edge(n=1), back], functions=[twice]))["mean"]["n"] == approx(1 / 9)


def ring(**length):
    """A token goes round the elements of an array."""
    start = {"op": "ac", "var": "i", "length": "N", "exp": op("=", "i", 0)}
    array = {"name": "has", "type": {"kind": "array", "base": "bool"}, "initial-value": start}
    following = op("%", op("+", "at", 1), "N")
    steps = [({"op": "aa", "exp": "has", "index": i}, value, 0) for i, value in (("at", False), (following, True))]
    move = edge(steps=[*steps, ("at", following, 0)])
    return jani([array, integer("at", "N")], [move], constants=[{"name": "N", "type": "int", **length}])


def test_an_array_has_a_variable_for_each_element():
    assert measures(ring(value=2))["mean"] == approx({"has_0": 0.5, "has_1": 0.5, "at": 0.5})


@pytest.mark.parametrize("length", [{}, {"value": 2}])
def test_a_value_from_the_command_line_sizes_an_array(length, tmp_path):
    path = saved(tmp_path, ring(**length), "ring.jani")
    assert pfx_command("solve", path, "-D", "N=4", "--json").json["measures"]["mean"]["has_3"] == approx(1 / 4)
    assert pfx_command("validate", path, "-D", "N=4").status == 0
    assert pfx_command("sweep", path, "-D", "N=4", "--over", "N=4,5").status == 2


def test_an_array_of_unknown_length_asks_for_it():
    assert fault(ring()).hint == "give it one with -D N=VALUE"


def automaton(*more):
    """From 0 it waits and goes to 1, and from there at once to 2 or 3."""
    to = [
        {"location": "l", "probability": {"exp": share}, "assignments": [{"ref": "n", "value": n}]}
        for n, share in ((2, 0.25), (3, 0.75))
    ]
    choice = edge(op("=", "n", 1), None) | {"destinations": to}
    return jani([integer("n", 3)], [edge(op("=", "n", 0), n=1), choice, edge(op(">", "n", 0), n=0), *more], type="ma")


def test_a_markov_automaton_without_a_choice():
    assert measures(automaton())["mean"]["n"] == approx(2.75 / 2)


def test_properties_become_csl():
    until = {"op": "U", "left": True, "right": op("=", "n", 3), "time-bounds": {"upper": 2}}
    asked = {"op": "filter", "fun": "values", "states": {"op": "initial"}, "values": op("Pmin", until)}
    (found,) = read(queue(properties=[{"name": "full", "expression": asked}])).model.properties
    assert (found.name, found.text) == ("full", "P=? [ F<=2 (n = 3) ]")


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (queue(type="mdp"), "an MDP"),
        (queue(type="dtmc"), "a DTMC"),
        (queue(features=["edge-priorities"]), "'edge-priorities'"),
        (queue(edge(rate=None)), "has no rate"),
        (queue(edge(n=4)), "sets 'n' to 4"),
        (queue(edge(m=4)), "'m' is neither a constant nor a variable"),
        (queue(edge("n")), "expected a condition"),
        (queue(edge(n={"op": "nondet", "var": "i", "exp": True})), "open choice"),
        (queue(edge() | {"destinations": [{"location": "l", "probability": {"exp": 0.5}}]}), "sum to 0.5"),
        (queue(variables=[{"name": "b", "type": "bool"}]), "several start states"),
        (automaton(edge(op("=", "n", 1), None, n=0)), "leaves a choice open"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_cannot_be_solved_is_refused_by_name(model, words):
    found = fault(model)
    assert words in found.message
    assert found.location.line


def test_a_function_that_never_returns_meets_the_limit():
    call = {"op": "call", "function": "f", "args": []}
    assert fault(queue(edge(rate=call), functions=[{"name": "f", "parameters": [], "body": call}])).code == "limit"


@pytest.mark.filterwarnings("ignore::pfx.ModelWarning")
@pytest.mark.parametrize("suffix", [".jani", ".prism", ".pnpro", ".pepa"])
@pytest.mark.parametrize(("model", "key", "mean"), [(automaton(), "n", 2.75 / 2), (ring(value=3), "has_1", 1 / 3)])
def test_conversions_keep_the_answers(model, key, mean, suffix, tmp_path):
    pfx.save(read(json.dumps(model)), path := tmp_path / f"model{suffix}", verify=True)
    assert pfx.solve(path).measures["mean"][key] == approx(mean)
