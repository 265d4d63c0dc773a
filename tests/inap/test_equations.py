"""INAP's rates satisfy the equations that `pfx info --equations` prints, at parameter values that it never saw."""

import pytest

import pfx
from pfx.ir.binding import parameter_values
from pfx.ir.expr import evaluate, names, parse
from support import SAMPLES, document, net, pfx_command, solved
from support.builders import composition, poisson, queue

FORKED = net(
    {"a": 0, "b": 0},
    ("in", 1, "", "a"),
    ("early", "quick", "a", ""),
    ("move", 3, "a", "b"),
    ("again", 1, "b", "a"),
    ("late", 5, "b", ""),
)
SIGNALS = composition(
    {"s": poisson("load"), "t": poisson(0.3), "net": FORKED, "q": queue("speed"), "r": queue(9)},
    ("s.depart", "net.in"),
    ("net.early", "q.arrive"),
    ("net.late", "q.trigger", "share"),
    ("t.depart", "q.reset"),
    ("q.triggered", "r.arrive"),
    ("q.depart", "q.arrive", 0.2),
)


@pytest.mark.parametrize(
    ("model", "changed"),
    [
        (SAMPLES / "case-study" / "system.pfx.json", {"load1": 2.5, "load2": 4}),
        (SAMPLES / "g-network.pfx.json", {"removed": 2}),
        (document(SIGNALS, load=1, quick=2, speed=4, share=0.5), {"load": 2, "quick": 1, "speed": 3, "share": 0.7}),
    ],
)
def test_inap_s_rates_satisfy_the_equations(model, changed):
    equations = pfx.info(model, equations=True)["equations"]
    sides = {row["unknown"]: parse(row["value"]) for row in equations}
    assert {name for side in sides.values() for name in names(side)} >= set(changed)
    details = solved(model, "inap", parameters=changed).details
    rates = details["labels"]
    values = parameter_values(pfx.load(model).parameters) | changed | dict.fromkeys(sides, 0.5)
    active = {
        r["unknown"]: rates[f"{r['block']}.{r['of']}"]["reversed_rate"] for r in equations if r["role"] == "output"
    }
    assert len(active) == len(rates)
    active |= {row["unknown"]: details["blocks"][row["block"]]["load"] for row in equations if row["of"] == "the load"}
    values |= active
    for _ in range(200):  # the other unknowns follow from the reversed rates
        values |= {unknown: evaluate(side, values) for unknown, side in sides.items() if unknown not in active}
    assert {unknown: evaluate(sides[unknown], values) for unknown in active} == pytest.approx(active, rel=1e-9)


def test_a_network_has_its_traffic_equations():
    assert (
        "x_cpu_depart_api = load + x_cpu_arrive_api\n"
        in pfx_command("info", SAMPLES / "shop.pfx.json", "--equations").out
    )


def test_a_block_without_a_closed_form_is_described():
    out = pfx_command("info", SAMPLES / "two-stage-queues" / "system.pfx.json", "--equations").out
    assert "is the throughput of depart when the block is solved at x_q1_arrive" in out
