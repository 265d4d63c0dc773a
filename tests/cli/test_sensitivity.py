import json

import pytest

import pfx
from support import document, mm1, net, pfx_command, saved


def by_parameter(found):
    return {one.parameter: one for one in found.elasticities}


@pytest.mark.parametrize("load", [0.2, 1.5, 1.9999])
def test_the_elasticity_of_a_queue_is_the_reciprocal_of_its_idle_share(tmp_path, load):
    found = by_parameter(pfx.sensitivity(saved(tmp_path, mm1(load)), select="mean(q)"))
    assert found["load"].value == pytest.approx(1 / (1 - load / 2), rel=2e-5)
    assert (found["load"].between, found["load"].interval, found["load"].exact) == (None, None, True)


def test_a_count_is_raised_by_one_and_the_largest_comes_first(tmp_path):
    """One server holds 1 job, and two hold 8/15."""
    queue = saved(tmp_path, mm1())
    rows = json.loads(pfx_command("solve", queue, "--sensitivity", "--select", "mean(q)", "--json").out)["sensitivity"]
    assert [(row["parameter"], row.get("between")) for row in rows] == [("load", None), ("servers", [1, 2])]
    assert [row["value"] for row in rows] == pytest.approx([2, 8 / 15 - 1], abs=1e-5)
    assert "from 1 to 2" in pfx_command("solve", queue, "--sensitivity").out
    assert "mean,q,load,2.0,true" in pfx_command("solve", queue, "--sensitivity", "--csv").out


@pytest.mark.filterwarnings("ignore::pfx.ModelWarning")
def test_bounds_in_guards_corners_and_zeros():
    """With equal rates, the mean of a queue with room for K is K / 2."""
    arrive = ("arrive", {"rate": "min(rate, 1) + extra", "guard": "#p < room"}, "", "p")
    model = document(net({"p": 0}, arrive, ("serve", 1, "p", "")), rate=1.0, room=4, extra=0, unused=3)
    found = pfx.sensitivity(model, select="mean")
    assert {name: (one.value, one.between) for name, one in by_parameter(found).items()} == {
        "room": (1, (4, 5)),
        "unused": (0, None),
    }
    assert "corner" in found.skipped["rate"] and "is 0" in found.skipped["extra"]


def test_a_probability_of_one_is_varied_downwards():
    stations = [{"name": name, "discipline": "fcfs", "service": {"job": {"rate": 2}}} for name in "ab"]
    model = {
        "kind": "queueing_network",
        "classes": [{"name": "job"}],
        "stations": stations,
        "arrivals": [{"station": "a", "class": "job", "rate": 1}],
        "routes": [{"from": "a", "to": "b", "class": "job", "probability": "p"}],
    }
    assert by_parameter(pfx.sensitivity(document(model, p=1), select="mean(b)"))["p"].value == pytest.approx(2)


def test_a_simulated_elasticity_has_an_interval(tmp_path):
    found = pfx.sensitivity(saved(tmp_path, mm1()), "simulate", select="mean(q)", precision=0.02)
    load, servers = by_parameter(found)["load"], by_parameter(found)["servers"]
    assert load.between == (0.95, 1.05) and not load.exact
    assert 1 < load.interval[0] < (1.05 / 0.95 - 0.95 / 1.05) / 0.1 < load.interval[1] < 3
    assert servers.interval[0] < 8 / 15 - 1 < servers.interval[1]


def test_the_limit_of_a_region_is_a_count():
    """It drops arrivals, so this is M/M/1/K with equal rates, whose mean is K / 2."""
    model = mm1(2)["model"] | {
        "regions": [{"name": "pool", "nodes": ["q"], "capacity": "room", "when_full": {"job": "drop"}}]
    }
    found = by_parameter(pfx.sensitivity(document(model, load=2, servers=1, room=4), select="mean(q)"))["room"]
    assert (found.value, found.between) == (1, (4, 5))
