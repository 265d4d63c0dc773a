"""pfx info."""

import pytest

import pfx
from support import SAMPLES, document, mm1, net, pfx_command, saved


def move(name, source, target, **fields):
    timing = fields or {"timing": "untimed"}
    return {"name": name, "inputs": [{"place": source}], "outputs": [{"place": target}], **timing}


@pytest.mark.filterwarnings("ignore::pfx.ModelWarning")
def test_an_untimed_net_shows_its_deadlock_and_dead_transition():
    moves = move("go", "a", "b"), move("end", "b", "c"), move("never", "d", "a")
    facts = pfx.info(document(net({"a": 2, "b": 0, "c": 0, "d": 0}, *moves)), states=True)
    assert facts["states"] == 6  # two tokens in three places
    assert facts["deadlocks"]["count"] == 1
    assert sorted(facts["deadlocks"]["nearest"][0]["events"]) == ["end", "end", "go", "go"]
    assert facts["dead"] == ["never"]
    assert facts["invariants"] == [{"weights": dict.fromkeys("abcd", 1), "total": 2}]
    assert facts["auto"]["method"] is None


def test_closed_classes_are_counted():
    ways = [("s", "a"), ("s", "c"), ("a", "b"), ("b", "a"), ("c", "d"), ("d", "c")]
    model = net({"s": 1} | dict.fromkeys("abcd", 0), *(move(a + b, a, b, rate=1) for a, b in ways))
    classes = pfx.info(document(model), states=True)["closed_classes"]
    assert (classes["count"], [found["size"] for found in classes["nearest"]]) == (2, [2, 2])


def test_an_infinite_model_says_so(tmp_path):
    ran = pfx_command("info", saved(tmp_path, mm1()), "--states")
    assert ran.status == 0
    assert "states: infinitely many" in ran.out


def test_a_template_leaves_out_what_needs_values(tmp_path):
    model = net({"a": "N", "b": 0}, move("go", "a", "b", rate="r"), move("back", "b", "a", rate=1))
    path = saved(tmp_path, {"pfx": 1, "parameters": {"N": None, "r": None}, "model": model})
    facts = pfx_command("info", path, "--states", "--json").json
    assert facts["needs_values"] == ["N", "r"]
    assert facts["invariants"] == [{"weights": {"a": 1, "b": 1}, "total": None}]
    assert facts.keys().isdisjoint({"states", "auto", "bounds"})
    assert pfx_command("info", path, "--states", "--json", "-D", "N=3", "-D", "r=1").json["states"] == 4


def test_a_component_is_explored_with_its_passive_labels(tmp_path):
    facts = pfx.info(saved(tmp_path, "Idle = (take, infty).Busy; Busy = (give, 1).Idle; Idle", "c.pepa"), states=True)
    assert facts["components"] == [{"name": "Idle", "kind": "process", "active": ["give"], "passive": ["take"]}]
    assert (facts["states"], facts["auto"]["method"]) == (2, None)


def test_a_huge_net_is_not_explored():
    ring = (move(f"t{i}", f"p{i}", f"p{(i + 1) % 20}", rate=1) for i in range(20))
    facts = pfx.info(document(net({f"p{i}": 50 for i in range(20)}, *ring)))
    assert set(facts["bounds"].values()) == {1000}


@pytest.mark.parametrize("sample", ["shop.pfx.json", "gateways.pepa", "print-room.pepa", "case-study/system.pfx.json"])
def test_the_method_named_is_the_one_taken(sample):
    assert pfx.info(SAMPLES / sample)["auto"]["method"] == pfx.solve(SAMPLES / sample).method


def test_what_only_solving_can_show_is_not_promised():
    facts = pfx.info(SAMPLES / "case-study/system.pfx.json")
    assert facts["rcat"]["holds"]
    assert not facts["auto"]["certain"]
