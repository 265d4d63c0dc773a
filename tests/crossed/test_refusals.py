"""Models that a command cannot take are refused soon, for the true reason."""

import json

import pytest

from pfx.report.results import estimate_cell
from support import pfx_command, saved

BATCHES = """
pfx: 1
model:
  kind: gspn
  places: [{name: q}]
  transitions:
    - {name: one, rate: 0.5, outputs: [{place: q}]}
    - {name: batch, rate: 1e-6, outputs: [{place: q, multiplicity: 100000}]}
    - {name: serve, rate: 1, inputs: [{place: q}]}
"""
THINNED = """
pfx: 1
model:
  kind: gspn
  places: [{name: q}, {name: door}]
  transitions:
    - {name: come, rate: 0.5, outputs: [{place: door}]}
    - {name: enter, timing: immediate, inputs: [{place: door}], outputs: [{place: q}]}
    - {name: balk, timing: immediate, inputs: [{place: door}]}
    - {name: serve, rate: 1, inputs: [{place: q}]}
"""
POOL = """
pfx: 1
model:
  kind: queueing_network
  classes: [{name: c}]
  arrivals: [{station: a, class: c, rate: 0.5}]
  stations: [{name: a, discipline: fcfs, service: {c: {rate: 2}}}]
  regions: [{name: pool, nodes: [a], capacity: 2, when_full: {c: wait}}]
"""
TYPED = """ctmc
const int n = 2; const bool on = true; const double r = 1;
module m x : [0..1]; [] x = 0 & on -> n * r : (x' = 1); [] x = 1 -> 1 : (x' = 0); endmodule
"""


def test_the_chain_of_a_queue_with_huge_batches_is_out_of_reach(tmp_path):
    ran = pfx_command("solve", saved(tmp_path, BATCHES, "m.pfx.yaml"), "--exact")
    assert ran.status == 3
    assert "can rise by 100,000 at once" in ran.err


def test_tokens_that_only_move_in_huge_lots_are_solved_exactly(tmp_path):
    lots = BATCHES.replace("place: q}", "place: q, multiplicity: 100000}")
    result = json.loads(pfx_command("solve", saved(tmp_path, lots, "m.pfx.yaml"), "--exact", "--json").out)
    load = 0.5 + 1e-6
    assert result["measures"]["mean"]["q"] == pytest.approx(1e5 * load / (1 - load))


def test_no_higher_limit_is_advised_for_an_infinite_model(tmp_path):
    path = saved(tmp_path, THINNED, "m.pfx.yaml")
    for ran in (pfx_command("convert", path, "--to", "prism"), pfx_command("compare", path, path, "--strong")):
        assert ran.status == 3
        assert "'q' can grow without end" in ran.err
        assert "raise it" not in ran.err


def test_reduce_says_why_it_looked_for_blocks(tmp_path):
    assert "infinitely many, to be lumped whole" in pfx_command("reduce", saved(tmp_path, POOL, "m.pfx.yaml")).err


@pytest.mark.parametrize(("setting", "must"), [("n=2.5", "a whole number"), ("on=3", "true or false")])
def test_a_constant_keeps_its_declared_type(tmp_path, setting, must):
    ran = pfx_command("solve", saved(tmp_path, TYPED, "m.prism"), "-D", setting)
    assert ran.status == 1
    assert f"must be {must}" in ran.err


def test_values_of_the_declared_types_are_taken(tmp_path):
    ran = pfx_command(
        "solve", saved(tmp_path, TYPED, "m.prism"), "-D", "n=6/2", "-D", "on=true", "-D", "r=0.5", "--json"
    )
    assert json.loads(ran.out)["measures"]["mean"]["x"] == pytest.approx(1.5 / 2.5)


def test_an_estimate_of_zero_has_no_exponent():
    assert estimate_cell(0.0, [0.0, 3.6e-5]) == "0 ± 3.6e-05"


def fed_network(discipline, time):
    network = {
        "kind": "queueing_network",
        "classes": [{"name": "c"}],
        "arrivals": [{"station": "a", "class": "c", "port": "in"}],
        "stations": [{"name": "a", "discipline": discipline, "service": {"c": time}}],
    }
    components = [{"name": "s", "use": "poisson", "with": {"rate": 0.5}}, {"name": "m", "model": network}]
    model = {"kind": "composition", "components": components, "connections": [{"from": "s.depart", "to": "m.in"}]}
    return {"pfx": 1, "model": model}


def test_simulation_is_not_advised_for_a_component_that_no_net_can_keep(tmp_path):
    path = saved(tmp_path, fed_network("fcfs", {"deterministic": 1}))
    for ran in (pfx_command("solve", path), pfx_command("convert", path, "--to", "pnpro")):
        assert ran.status == 3
        assert "every method needs a net for component 'm'" in ran.err


def test_a_component_with_a_fixed_time_can_be_written_as_one_network(tmp_path):
    path = saved(tmp_path, fed_network("ps", {"deterministic": 1}))
    assert pfx_command("convert", path, "-o", tmp_path / "m.jsimg").status == 0
    assert "Deterministic" in (tmp_path / "m.jsimg").read_text()
    assert pfx_command("solve", tmp_path / "m.jsimg", "--json").json["measures"]["mean"]["m.a"] == pytest.approx(1)


def test_a_fixed_time_is_not_strongly_equivalent_to_an_exponential_one(tmp_path):
    def loop(name, time):
        model = {
            "kind": "queueing_network",
            "classes": [{"name": "c", "population": 1, "start": "a"}],
            "stations": [{"name": "a", "discipline": "is", "service": {"c": time}}],
            "routes": [{"from": "a", "class": "c", "to": "a"}],
        }
        return saved(tmp_path, {"pfx": 1, "model": model}, f"{name}.pfx.json")

    ran = pfx_command("compare", loop("fixed", {"deterministic": 1}), loop("random", {"mean": 1}), "--strong")
    assert ran.status == 3
    assert "strong equivalence does not support deterministic times" in ran.err
