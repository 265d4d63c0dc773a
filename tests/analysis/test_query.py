"""The values of properties, against closed forms."""

import json
import math

import pytest
from scipy import special, stats

import pfx
from support import SAMPLES, document, mm1, net, pfx_command, saved

NODE, QUESTIONS = SAMPLES / "storage-node.pfx.yaml", SAMPLES / "storage-node.csl"
SWITCH = document(net({"up": 1, "down": 0}, ("fail", 2, "up", "down"), ("mend", 3, "down", "up")))
FORK = """ctmc
module m
  x : [0..4];
  [] x=0 -> 1 : (x'=1) + 3 : (x'=2) + 4 : true;
  [go] x=2 -> 2 : (x'=3);
  [] x=3 -> 6 : (x'=2);
endmodule
formula far = x >= 2;
rewards x=0 : 8; endrewards
rewards "goes" [go] true : 5; endrewards
rewards "debt" x=0 : -1; x=2 : -1; endrewards
"""


def down_at(time):
    return 0.4 * -math.expm1(-5 * time)


def assert_values(model, expected, **options):
    result = pfx.query(model, expected, **options)
    assert result.values == pytest.approx(expected, rel=2e-9, abs=1e-300)
    assert result.exact
    return result


def test_each_operator_on_a_switch_from_the_start_and_from_every_state():
    expected = {
        "S=? [ down = 1 ]": 0.4,
        "P=? [ F<=0.5 down = 1 ]": -math.expm1(-1),
        "P=? [ F=0.3 down = 1 ]": down_at(0.3),
        "P=? [ F[0.3,0.8] down = 1 ]": 1 - (1 - down_at(0.3)) * math.exp(-1),
        "P=? [ up = 1 U>=0.5 down = 1 ]": math.exp(-1),
        "P=? [ up = 1 U[0.5,1] down = 1 ]": math.exp(-1) - math.exp(-2),
        "P=? [ !(up = 1 U[0.5,1] down = 1) ]": 1 - math.exp(-1) + math.exp(-2),
        "P=? [ G<=20 up = 1 ]": math.exp(-40),
        "P=? [ G[0.3,0.8] up = 1 ]": (1 - down_at(0.3)) * math.exp(-1),
        "P=? [ up = 1 W<=1 false ]": math.exp(-2),
        "P=? [ false R<=1 up = 1 ]": math.exp(-2),
        "P=? [ X[0.5,1] enabled(mend) ]": math.exp(-1) - math.exp(-2),
        "T=? [ F down = 1 ]": 0.5,
        'R{"down"}=? [ I=0.3 ]': down_at(0.3),
        'R{"down"}=? [ C<=0.3 ]': 0.4 * 0.3 - down_at(0.3) / 5,
        'R{"mend"}=? [ C<=1e9 ]': 3 * (0.4e9 - 0.08),
        'R{"fail"}=? [ S ]': 1.2,
        'R{"fail"}=? [ F down = 1 ]': 1,
    }
    assert_values(SWITCH, expected)
    assert_values(SWITCH, {f"filter(sum, up = 1 ? {text} : 0)": value for text, value in expected.items()})


def test_closed_classes_deadlocks_filters_and_infinite_totals(tmp_path):
    expected = {
        "S=? [ x = 3 ]": 0.75 * 0.25,
        'S=? [ "deadlock" ]': 0.25,
        "P=? [ G !far ]": 0.25,
        'P=? [ X "init" ]': 0.5,
        "P=? [ F S>0.2 [ x = 3 ] ]": 0.75,
        "P=? [ F P>=1 [ G far ] ]": 0.75,
        "R=? [ C ]": 2,
        "R{2}=? [ S ]": 0.75 * 0.75 * 2 * 5,
        'R{"goes"}=? [ C ]': math.inf,
        'R{"debt"}=? [ C ]': -math.inf,
        'R{"debt"}=? [ F x = 1 | x = 3 ]': -0.25 - 0.75 * 0.5,
        "T=? [ F far ]": math.inf,
        "R=? [ I=T {x < 2}{max} ]": 8 * math.exp(-2),
        "T=? [ F x = 3 {x = 2} ]": 0.5,
        "P=? [ X x = 1 {x > 0}{max} ]": 1,
        "filter(avg, S=? [ far ], x < 2)": 0.375,
        "filter(count, P>0 [ F far ])": 3,
        "filter(first, x, far)": 2,
        "filter(sum, x, filter(argmax, P=? [ F x = 3 ]))": 5,
        "S>=0.75 [ far ] & !S>0.75 [ far ] & P<1 [ F<=1e6 x > 0 ]": True,
        "pow(P=? [ F far ], 2) / max(S=? [ far ], 0.1)": 0.75,
    }
    assert_values(path := saved(tmp_path, FORK, "fork.sm"), expected, parameters={"T": 0.5})
    assert pfx.query(path, '"r": filter(range, T=? [ F x = 3 ], far)').values == {"r": [0, pytest.approx(0.5)]}


def test_several_start_states_serve_where_no_one_is_needed(tmp_path):
    path = saved(tmp_path, FORK + "init x = 0 | x = 2 endinit", "fork.sm")
    expected = {'filter(avg, P=? [ F x = 3 ], "init")': 0.875, "P>0.7 [ F x = 3 ]": True, "P>0.8 [ F x = 3 ]": False}
    assert_values(path, expected | {'filter(min, S=? [ far ], "init")': 0.75, "P=? [ F x > 0 ]": 1})
    with pytest.raises(pfx.InvalidModel, match=r"several start states, .* from 0\.75 to 1"):
        pfx.query(path, "P=? [ F x = 3 ]")


def test_the_sample_has_the_time_to_failure_of_two_out_of_three():
    rate, mend = 1 / 50000, 1 / 24
    assert_values(NODE, {"T=? [ F disks < 2 ]": (5 * rate + mend) / (6 * rate**2)})


@pytest.mark.filterwarnings("ignore::pfx.ModelWarning")
@pytest.mark.parametrize("suffix", [".pfx.json", ".pepa", ".prism", ".jani", ".pnpro"])
def test_every_kind_of_model_gives_the_time_to_fill_a_queue(suffix, tmp_path):
    """From n the next level takes 1 + 2 × the time from n − 1, so the times are 1, 3 and 7."""
    pfx.save(pfx.Document.model_validate(mm1(capacity=3)), path := tmp_path / f"queue{suffix}")
    assert_values(path, {"T=? [ F q = 3 ]": 11, 'R{"throughput(q)"}=? [ S ]': 14 / 15})


def test_a_composition_and_its_keys(tmp_path):
    parts = [{"name": name, "model": SWITCH.model} for name in "ab"]
    both = document({"kind": "composition", "components": parts})
    assert_values(both, {'P=? [ F=0.3 a.down + "b.down" = 2 ]': down_at(0.3) ** 2})


def test_names_that_look_like_operators():
    model = document(net({"S": 2, "X": 0, "R": 0}, ("a", "#S", "S", "X"), ("b", "#X", "X", "R")))
    assert_values(model, {"P=? [ X=0 | S>0 U S=0 & R=0 ]": 0.5, "P=? [ F<=1 (X>0) ]": -math.expm1(-2), "S>1": True})


def test_a_parameter_hides_a_key_with_a_warning():
    with pytest.warns(pfx.ModelWarning, match="write #n for the count"):
        assert_values(document(net({"n": "n - 1"}, ("drop", 1, "n", "")), n=3), {"n": 3, "#n": 2})


def test_immediate_moves_are_counted_and_their_markings_are_not_seen():
    now = {"timing": "immediate"}
    model = net(
        {"a": 0, "v": 1, "b": 0}, ("go", 2, "a", "v"), ("back", now | {"weight": 3}, "v", "a"), ("on", now, "v", "b")
    )
    expected = {"T=? [ F b = 1 ]": 1.5, 'R{"back"}=? [ C ]': 3, "P=? [ F<=0 b = 1 ]": 0.25, "P=? [ G v = 0 ]": 1}
    assert_values(document(model), expected | {'filter(max, R{"back"}=? [ F b = 1 ])': 3, "b": 0.25})
    with pytest.warns(pfx.ModelWarning, match="only in vanishing states"):
        assert_values(document(model), {"P=? [ F v = 1 ]": 0})


def test_a_markov_automaton_visits_the_states_that_it_leaves_at_once():
    def command(at, *moves, **more):
        return {"guard": f"#x == {at}", "updates": [{"rate": rate, "set": {"x": to}} for rate, to in moves], **more}

    commands = [command(0, (2, 1)), command(1, (0.75, 0), (0.25, 2), immediate=True, action="toss")]
    module = {"name": "m", "variables": [{"name": "x", "low": 0, "high": 2}], "commands": commands}
    rewards = [{"name": "tosses", "transitions": [{"action": "toss", "value": 1}]}]
    model = document({"kind": "guarded_commands", "modules": [module], "rewards": rewards, "default_measures": False})
    expected = {"T=? [ F x = 1 ]": 0.5, "P=? [ F[1,2] x = 1 ]": math.exp(-0.5) * -math.expm1(-2), "R=? [ F x = 2 ]": 4}
    assert_values(model, expected | {"P=? [ X x = 2 {x = 1} ]": 0.25, "P=? [ F=1 x = 1 ]": 0})


def test_unbounded_models():
    arrivals = document(net({"n": 0}, ("arrive", 50, "", "n")))
    expected = {"P=? [ F=4 mod(n, 2) = 0 ]": 0.5, "P=? [ F<=4 n > 300 ]": stats.poisson.sf(300, 200)}
    result = assert_values(arrivals, expected | {'R{"n"}=? [ C<=4 ]': 400, "T=? [ F n = 100 ]": 2})
    assert all(result.answers[key].bound_proven and result.answers[key].lost_mass < 1e-9 for key in expected)
    stay = math.exp(-3) * (special.iv(0, 8**0.5) + 2**0.5 * special.iv(1, 8**0.5))
    stay += math.exp(-3) * 0.5 * sum(2 ** (k / 2) * special.iv(k, 8**0.5) for k in range(2, 60))
    expected = {"P=? [ F=1 q = 0 ]": stay, "S=? [ q > 40 ]": 0.5**41, "filter(max, T=? [ F q = 0 ], q <= 7)": 7}
    assert_values(pfx.Document.model_validate(mm1()), expected | {"S=? [ P>0.5 [ X q > 2 ] ]": 0.5**4})


@pytest.mark.filterwarnings("ignore::pfx.ModelWarning")
def test_a_rare_event_keeps_its_digits_where_the_chain_seems_to_have_settled(monkeypatch):
    monkeypatch.setattr("pfx.markov.transient.evolution._PATIENCE", 0.2)
    model = pfx.Document.model_validate(mm1(capacity=1500))
    assert_values(model, {"P=? [ F=4000 q >= 40 ]": 0.5**40})


def test_what_an_overloaded_queue_cannot_answer():
    overloaded = pfx.Document.model_validate(mm1(4))
    with pfx.Limits(states=20_000).applied():
        with pytest.raises(pfx.Unstable):
            pfx.query(overloaded, "S=? [ q = 0 ]")
        with pytest.raises(pfx.NoAnswer, match="may be far past"):
            pfx.query(overloaded, "T=? [ F q = 0 {q = 1} ]")
        with pytest.raises(pfx.NoAnswer, match="truncation leaves out"):
            pfx.query(overloaded, "filter(max, q)")


def test_a_threshold_that_cannot_be_decided_is_not_exact():
    with pytest.warns(pfx.ModelWarning, match="too close"):
        result = pfx.query(pfx.Document.model_validate(mm1()), "S>=0.5 [ q = 0 ]", tolerance=1e-4)
    assert (result.values, result.exact) == ({"S>=0.5 [ q = 0 ]": True}, False)


def test_the_command_prints_its_values_and_fails_only_on_a_threshold(tmp_path):
    ran = pfx_command("query", NODE, QUESTIONS, "-p", "disks < 3", "-p", "T=? [ F disks > 3 ]", "--json")
    assert (ran.status, ran.json["exact"], ran.json["values"]["promise"]) == (0, True, True)
    assert list(ran.json["values"].items())[-2:] == [("disks < 3", False), ("T=? [ F disks > 3 ]", "Infinity")]
    ran = pfx_command("query", NODE, QUESTIONS, "-D", "T=1e5", "--select", "pro*", "-o", out := tmp_path / "out.csv")
    assert (ran.status, "promise does not hold: the value is 0.77" in ran.err) == (4, True)
    assert out.read_text().startswith("property,value,exact,error_bound\npromise,false,true,")


def test_a_model_answers_its_own_properties_and_sweeps_their_constants(tmp_path):
    data = json.loads(pfx_command("convert", saved(tmp_path, FORK, "fork.sm"), "--to", "pfx-json").out)
    data["parameters"], data["model"]["properties"] = {"T": None}, [{"name": "left", "text": "P=? [ F<=T x > 0 ]"}]
    path = saved(tmp_path, data)
    assert pfx.query(path, parameters={"T": 1}).values == pytest.approx({"left": -math.expm1(-4)})
    assert_values(path, {'1 - "left"': math.exp(-8)}, parameters={"T": 2})
    rows = pfx.sweep(path, {"T": [0.5, -1]}).rows
    assert rows[0].measures["property"] == pytest.approx({"left": -math.expm1(-2)})
    assert (rows[1].status, "cannot be negative" in rows[1].message) == ("invalid", True)


def test_a_sweep_varies_a_parameter_and_a_constant_together():
    asked = "-p", '"alive": P=? [ G<=T controller = 1 ]', "--require", "property(alive) > 0.2", "--json"
    ran = pfx_command("sweep", NODE, "--over", "T=1,2", "--over", "controller_life=1,4", *asked)
    values = [row["measures"]["property"]["alive"] for row in ran.json["rows"]]
    assert values == pytest.approx([math.exp(-x) for x in (1, 0.25, 2, 0.5)])
    assert (ran.status, ran.err.count("does not hold")) == (4, 1)
