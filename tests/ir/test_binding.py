import pickle

import pytest

from pfx.ir.binding import freeze, parameter_values
from pfx.ir.diagnostics import InvalidModel
from pfx.ir.expr import Name
from support import bound, document

CLOCK = {"kind": "chain", "states": [{"name": "s"}], "edges": [{"from": "s", "to": "s", "rate": "r"}]}


def test_parameters_may_use_later_ones():
    assert bound(CLOCK, r="2 * s", s=3).edges[0].rate == 6


def test_a_cycle_of_parameters_is_named():
    with pytest.raises(InvalidModel, match="in terms of itself"):
        bound(CLOCK, r="s", s="r")


def test_only_needed_parameters_need_a_value():
    assert bound(CLOCK, r=1, spare=None).edges[0].rate == 1
    with pytest.raises(InvalidModel, match="-D s="):
        bound(CLOCK, r="s", s=None)


def test_with_hides_the_documents_parameter():
    parts = [{"name": "a", "model": CLOCK, "with": {"r": "r + 1"}}, {"name": "b", "model": CLOCK}]
    model = bound({"kind": "composition", "components": parts}, r=2)
    assert [part.model.edges[0].rate for part in model.components] == [3, 2]


def test_a_family_argument_hides_a_parameter():
    body = {"kind": "prefix", "action": "a", "rate": "n", "then": {"kind": "stop"}}
    system = {"kind": "constant", "name": "P", "arguments": ["n"]}
    model = bound(
        {"kind": "pepa", "definitions": [{"name": "P", "arguments": ["n"], "body": body}], "system": system}, n=4
    )
    assert (model.definitions[0].body.rate, model.system.arguments) == (Name("n"), (4,))


def test_documents_are_frozen_values():
    first = document(CLOCK, r="1 + 1")
    assert pickle.loads(pickle.dumps(first)) == first
    assert hash(first) == hash(document(CLOCK, r="1+1"))
    with pytest.raises(TypeError, match="frozen"):
        first.parameters["r"] = 3


def test_freezing_a_parameter_takes_those_it_uses():
    frozen = freeze(document(CLOCK, r="2 * s", s=3, other="s + t", t=1), ["r"])
    assert frozen.model.edges[0].rate == 6
    assert parameter_values(frozen.parameters) == {"other": 4, "t": 1}
