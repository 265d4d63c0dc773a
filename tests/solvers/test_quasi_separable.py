"""Submodels against joint chains and closed forms."""

import pytest

import pfx
from pfx.ir.diagnostics import Inapplicable
from support import SAMPLES, document, saved

GATEWAYS = SAMPLES / "gateways.pepa"
FINITE = """
A(n) = [n < 3] (a, infty).A(n + 1) + [n > 0] (sa, infty).A(n - 1) {flush};
B(n) = [n < 4] (b, infty).B(n + 1) + [n > 0] (sb, 3).B(n - 1);
On = (a, 1).On + (b, 2).On + (sa, 4).On + (off, 0.5).Off;
Off = (a, 2).Off + (on, 1).On;
(A(0) <a, sa {shared}> On) <b> B(0)
"""


def assert_same(found, expected):
    for kind, values in expected.measures.items():
        assert found.measures[kind] == pytest.approx(values, rel=1e-8, abs=1e-12)


def edge(source, target, label, **fields):
    return {"from": source, "to": target, "label": label, **fields}


def buffer(size, rate):
    arrive = edge("s", "s", "arrive", passive=True, step=1, max_level=size - 1)
    edges = [arrive, edge("s", "s", "depart", rate=rate, step=-1, min_level=1)]
    return {"kind": "chain", "counter": "n", "states": [{"name": "s"}], "edges": edges}


def scheduled(first, second, after_sending="on"):
    edges = [edge("on", after_sending, "send", rate=3), edge("on", "off", "stop"), edge("off", "on", "go", rate=2)]
    source = {"kind": "chain", "states": [{"name": "on", "values": {"on": 1}}, {"name": "off"}], "edges": edges}
    return document(
        {
            "kind": "composition",
            "components": [{"name": "source", "model": source}, {"name": "a", **first}, {"name": "b", **second}],
            "connections": [
                {"from": "source.send", "to": "a.arrive", "probability": 0.5},
                {"from": "source.send", "to": "b.arrive", "probability": 0.3},
            ],
        }
    )


def test_submodels_agree_with_the_joint_chain(tmp_path):
    path = saved(tmp_path, FINITE.format(flush="", shared=""), "m.pepa")
    result, joint = (pfx.solve(path, method, queue_lengths=["B.n"]) for method in ("quasi-separable", "ctmc"))
    assert result.exact
    assert (result.details["scheduler"], list(result.details["submodels"])) == (["On"], ["A", "B"])
    assert_same(result, joint)
    assert result.details["queue_lengths"]["B.n"] == pytest.approx(joint.details["queue_lengths"]["B.n"])


def test_a_queue_that_can_block_the_scheduler_is_not_separated(tmp_path):
    text = FINITE.format(flush="+ [n == 0] (off, infty).A(n)", shared=", off")
    with pytest.raises(Inapplicable, match="'A' can block action 'off'"):
        pfx.solve(saved(tmp_path, text, "m.pepa"), "quasi-separable")


def test_a_label_that_two_buffers_block_has_the_joint_throughput():
    model = scheduled({"model": buffer(2, 1)}, {"model": buffer(3, 0.5)})
    assert_same(pfx.solve(model, "quasi-separable"), pfx.solve(model, "ctmc"))


def test_a_buffer_that_can_block_a_change_of_the_scheduler_is_not_separated():
    model = scheduled({"model": buffer(2, 1)}, {"model": buffer(3, 0.5)}, after_sending="off")
    with pytest.raises(Inapplicable, match=r"can block 'source\.send'"):
        pfx.solve(model, "quasi-separable")


def test_auto_separates_unbounded_queues_behind_an_interrupted_source():
    model = scheduled({"use": "queue", "with": {"rate": 4}}, {"use": "queue", "with": {"rate": 3, "servers": 2}})
    result = pfx.solve(model)
    assert (result.method, result.exact) == ("quasi-separable", True)
    assert_same(result, pfx.solve(model, "ctmc"))


def test_gateways_that_never_fail_are_simple_queues():
    result = pfx.solve(GATEWAYS, parameters={"failing": 1e-12})
    assert result.measures["response_time"]["job"] == pytest.approx(0.6 / (250 - 90) + 0.4 / (150 - 60))


def test_the_lowered_and_the_spectral_solutions_agree():
    expected = pfx.solve(GATEWAYS)
    lowered, spectral = pfx.solve(pfx.lower(GATEWAYS)), pfx.solve(GATEWAYS, qbd="spectral")
    assert (lowered.method, lowered.exact, spectral.details["qbd"]) == ("quasi-separable", True, "spectral")
    assert_same(lowered, expected)
    assert_same(spectral, expected)


def test_six_gateways_lose_no_job():
    result = pfx.solve(SAMPLES / "six-gateways.pepa", "quasi-separable")
    assert result.exact
    assert sum(result.measures["throughput"][f"serve{k}"] for k in range(1, 7)) == pytest.approx(500, rel=1e-9)


def test_an_unstable_submodel_is_named():
    with pytest.raises(pfx.Unstable, match="submodel of 'Queue2'"):
        pfx.solve(GATEWAYS, parameters={"q": 0.05, "lambda": 200})


@pytest.mark.parametrize("lowered", [False, True])
def test_a_measure_that_spans_components_is_refused(lowered):
    model = pfx.lower(GATEWAYS) if lowered else GATEWAYS
    both = '#"Queue1.Queue1.n" * #"Queue2.Queue2.n"' if lowered else "#Queue1.n * #Queue2.n"
    with pytest.raises(Inapplicable, match="'both' needs the joint distribution"):
        pfx.solve(model, "quasi-separable", measures={"both": both})


def test_lowering_keeps_apart_the_self_loops_that_a_partner_may_block(tmp_path):
    both = '// pfx-extras:{"measures":[{"name":"fed","kind":"throughput","labels":["a","b"]}]}'
    path = saved(tmp_path, FINITE.format(flush="", shared="") + both, "m.pepa")
    assert_same(pfx.solve(pfx.lower(path), "ctmc"), pfx.solve(path, "ctmc"))
