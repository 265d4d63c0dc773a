"""The checks of parameters, measures, nets and chains."""

import pytest

from pfx.kinds.check import check
from support.native import checked, cycle, native, read

WORK = ("transitions", 0)


def with_places(*more, **transition):
    net = cycle(**transition)
    return {**net, "places": [*net["places"], *more]}


def measured(*measures):
    return {**cycle(), "measures": list(measures)}


def chain(counter=None, states=({"name": "a"}, {"name": "b"}), **edge):
    return {"kind": "chain", "counter": counter, "states": states, "edges": [{"from": "a", "to": "b", **edge}]}


def composed(model, *connections, **component):
    parts = [{"name": "source", "use": "poisson", "with": {"rate": 1}}, {"name": "c", "model": model, **component}]
    return {"kind": "composition", "components": parts, "connections": list(connections)}


ERRORS = [
    (cycle("nu"), "unknown-name", (*WORK, "rate")),
    (cycle("#idel"), "unknown-name", (*WORK, "rate")),
    (cycle("1 - 2"), "bad-value", (*WORK, "rate")),
    (cycle("1 / 0"), "arithmetic", (*WORK, "rate")),
    (cycle(None), "missing", WORK),
    (cycle(timing="immediate"), "bad-value", (*WORK, "rate")),
    (cycle(servers=1.5), "bad-value", (*WORK, "servers")),
    (cycle(servers="#idle"), "not-constant", (*WORK, "servers")),
    (cycle(guard="enabled(work)"), "not-constant", (*WORK, "guard")),
    (cycle(servers="infinite", inputs=[]), "infinite-server-source", (*WORK, "servers")),
    (cycle(outputs=[{"place": "idle"}] * 2), "duplicate-name", (*WORK, "outputs", 1)),
    (cycle(outputs=[{"place": "idle", "multiplicity": 0.5}]), "bad-value", (*WORK, "outputs", 0, "multiplicity")),
    (with_places({"name": "idle", "tokens": 1}), "duplicate-name", ("places", 1, "name")),
    (with_places({"name": "p", "tokens": 3, "capacity": 2}, rate="#p"), "bad-value", ("places", 1, "tokens")),
    (with_places({"name": "p", "tokens": "#idle"}, rate="#p"), "not-constant", ("places", 1, "tokens")),
    (measured({"name": "m"}), "missing", ("measures", 0)),
    (measured({"name": "m", "value": "#m"}), "unknown-name", ("measures", 0, "value")),
    (measured({"name": "m", "value": "enabled(idle)"}), "unknown-name", ("measures", 0, "value")),
    (measured({"name": "m", "value": 1, "labels": ["work"]}), "bad-value", ("measures", 0, "labels")),
    (measured({"name": "m", "kind": "throughput", "labels": ["wrk"]}), "unknown-name", ("measures", 0, "labels", 0)),
    (measured(*[{"name": "m", "value": 1}] * 2), "duplicate-name", ("measures", 1, "name")),
    (chain(to="c"), "unknown-name", ("edges", 0, "to")),
    (chain(rate=-1), "bad-value", ("edges", 0, "rate")),
    (chain(passive=True), "missing", ("edges", 0)),
    (chain(step=1), "missing", ("edges", 0, "step")),
    (chain("n", step=1, to_level=0), "bad-value", ("edges", 0, "to_level")),
    (chain("n", min_level=2, max_level=1), "bad-value", ("edges", 0, "max_level")),
    (chain("n", step=2**70), "bad-value", ("edges", 0, "step")),
    (chain(states=[{"name": "a", "initial": 0.5}, {"name": "b"}]), "bad-value", ("states", 0, "initial")),
]
WARNINGS = [
    (with_places({"name": "p"}), "unused", ("places", 1)),
    (with_places({"name": "p"}, inputs=[{"place": "p"}]), "never-enabled", WORK),
    (cycle(inhibitors=[{"place": "idle"}]), "never-enabled", WORK),
    (cycle(None, timing="passive"), "never-enabled", WORK),
    (cycle(None, timing="immediate", inputs=[]), "always-enabled", WORK),
    (cycle(priority=2), "no-effect", (*WORK, "priority")),
    (measured({"name": "m", "kind": "probability", "value": "#idle"}), "not-a-probability", ("measures", 0, "value")),
    (chain(to="a"), "unused", ("states", 1)),
]


@pytest.mark.parametrize(("model", "code", "pointer"), ERRORS)
def test_errors(model, code, pointer):
    assert checked(model) == [(code, "error", pointer)]


@pytest.mark.parametrize(("model", "code", "pointer"), WARNINGS)
def test_warnings(model, code, pointer):
    assert checked(model) == [(code, "warning", pointer)]


def test_sound_models_have_no_findings():
    flow = {"name": "x", "kind": "throughput", "labels": ["work"]}
    response = {"name": "r", "kind": "response_time", "value": "#n", "labels": ["x"]}
    assert checked(measured({"name": "n", "value": "2 * #idle"}, flow, response)) == []
    assert checked(cycle("mu * #idle", guard="#idle > 0"), mu=None) == []
    assert checked(chain("n", step=-1, min_level=1, max_level=1)) == []


def test_parameters_are_filled_in_even_when_others_are_wrong():
    assert checked(cycle("a", servers="b + d"), a="-c", b="b", c=2, d="#idle", spare=1) == [
        ("not-constant", "error", ("parameters", "d")),
        ("parameter-cycle", "error", ("parameters", "b")),
        ("bad-value", "error", (*WORK, "rate")),
        ("unused", "warning", ("parameters", "spare")),
    ]


def test_a_misspelt_parameter_gets_a_suggestion():
    assert check(read(native(cycle("laod"), load=1)))[0].hint == "did you mean 'load'?"


def test_inline_components_are_checked_with_their_own_parameters():
    inner = ("components", 1, "model", *WORK)
    assert ("bad-value", "error", (*inner, "rate")) in checked(composed(cycle("mu"), **{"with": {"mu": -1}}))
    assert ("bad-value", "error", ("components", 1, "with", "mu")) in checked(
        composed(cycle(), **{"with": {"mu": [1]}})
    )


def test_a_misspelt_setting_does_not_pass_in_silence():
    found = check(read(native(composed(cycle("speed"), **{"with": {"sped": 2}}), speed=1)))
    assert ("unused", "did you mean 'speed'?") in [(each.code, each.hint) for each in found]


def test_only_a_transition_that_a_connection_enters_may_lack_a_rate():
    assert checked(composed(cycle(None), {"from": "source.depart", "to": "c.work"})) == []
    assert ("missing", "error", ("components", 1, "model", *WORK)) in checked(composed(cycle(None)))
