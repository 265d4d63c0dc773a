"""Odd models, as people's files have them, are written and drawn whole."""

import json

import pytest

from support import pfx_command, saved

DEAD_MODE = """
pfx: 1
model:
  kind: queueing_network
  classes: [{name: c}, {name: d}]
  arrivals: [{station: a, class: c, rate: 0.5}, {station: p, class: d, rate: 1}]
  stations:
    - {name: a, discipline: fcfs, service: {c: {rate: 2}, d: {rate: 1}}}
    - {name: b, discipline: fcfs, service: {d: {rate: 1}}}
  places: [{name: p, capacity: 1}, {name: never}]
  transitions:
    - name: t
      modes: [{name: m, inputs: [{node: p, class: d}, {node: never, class: c}], outputs: [{node: a, class: d}]}]
  routes: [{from: a, class: d, to: b}]
"""


def test_the_routes_after_a_mode_that_never_fires_are_written(tmp_path):
    (source := tmp_path / "m.pfx.yaml").write_text(DEAD_MODE)
    assert pfx_command("convert", source, "-o", tmp_path / "m.jsimg").status == 0
    ran = pfx_command("solve", tmp_path / "m.jsimg", "--json")
    assert json.loads(ran.out)["measures"]["mean"]["a"] == pytest.approx(1 / 3)


def test_nodes_in_a_heap_are_drawn_as_if_they_had_no_positions(tmp_path):
    def drawn(**at):
        arcs = {"inputs": [{"place": "a"}], "outputs": [{"place": "b"}]}
        places, moves = (
            [{"name": "a", "tokens": 1, **at}, {"name": "b", **at}],
            [{"name": "t", "rate": 1, **arcs, **at}],
        )
        return pfx_command(
            "draw", saved(tmp_path, {"pfx": 1, "model": {"kind": "gspn", "places": places, "transitions": moves}})
        ).out

    assert "digraph" in drawn()
    assert drawn(position={"x": 100, "y": 110}) == drawn()


def test_lines_blocking_may_be_declared_on_the_sender(tmp_path):
    def queue(name, rate, **more):
        return {"name": name, "type": "Queue", "service": {"c": {"type": "Exp", "params": {"lambda": rate}}}, **more}

    model = {
        "type": "Network",
        "nodes": [queue("a", 1, dropRule={"c": "blockingAfterService"}), queue("b", 0.5, buffer=1)],
        "classes": [{"name": "c", "type": "Closed", "population": 2, "refNode": "a"}],
        "routing": {"type": "matrix", "matrix": {"c,c": {"a": {"b": 1}, "b": {"a": 1}}}},
    }
    path = saved(tmp_path, {"format": "line-model", "version": "1.0", "model": model}, "m.line.json")
    # With the blocked job, b holds 0, 1 or 2 jobs, in the ratio 1 : 2 : 4.
    assert pfx_command("solve", path, "--json").json["measures"]["throughput"]["b"] == pytest.approx(0.5 * 6 / 7)
