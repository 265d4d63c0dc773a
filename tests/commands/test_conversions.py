"""Guarded commands in other formats, as components, and under each command."""

import math

import pytest

import pfx
from pfx.ir.commands import Property
from support import SAMPLES, pfx_command, saved
from support.commands import QUEUE, QUEUE_MEAN, random_prism, read, storm_chain

pytestmark = pytest.mark.filterwarnings("ignore::pfx.ModelWarning")
approx = pytest.approx
SAMPLE = SAMPLES / "backup-link.prism"
SEEDS = [*range(2), *(pytest.param(seed, marks=pytest.mark.thorough) for seed in range(2, 20))]


def through(model, path):
    pfx.save(model, path, verify=True)
    return pfx.load(path)


@pytest.mark.parametrize("suffix", [".prism", ".jani", ".pfx.xml", ".pfx.yaml"])
def test_a_round_trip_keeps_modules_names_and_measures(suffix, tmp_path):
    source = pfx.load(SAMPLE)
    copy = through(source, tmp_path / f"copy{suffix}")

    def names(model):
        modules = {m.name: ([v.name for v in m.variables], [c.action for c in m.commands]) for m in model.modules}
        return modules, list(model.labels), [reward.name for reward in model.rewards]

    assert (names(copy.model), copy.parameters) == (names(source.model), source.parameters)
    comparison = pfx.compare(source, copy)
    assert (comparison.equal, comparison.only_first, comparison.only_second) == (True, (), ())


@pytest.mark.parametrize("suffix", [".prism", ".jani"])
def test_names_that_the_target_reserves_come_back(suffix, tmp_path):
    copy = through(read(QUEUE.replace("lam", "R").replace("serve", "ma")), tmp_path / f"copy{suffix}")
    assert pfx.solve(copy, parameters={"R": 2}).measures["throughput"]["ma"] == approx(1.5)


@pytest.mark.parametrize("seed", SEEDS)
def test_storm_reads_back_what_pfx_writes_of_a_file_that_it_read(seed, tmp_path):
    pytest.importorskip("stormpy")
    states, rewards = storm_chain(source := saved(tmp_path, random_prism(seed), "source.prism"))
    result = pfx.solve(source, "ctmc")
    assert (result.details["states"], {name: result.measures["mean"][name] for name in rewards}) == (
        states,
        approx(rewards),
    )
    for name, before in (("a.prism", source), ("b.jani", source), ("c.prism", tmp_path / "b.jani")):
        pfx.save(pfx.load(before), tmp_path / name)
        assert storm_chain(tmp_path / name) == (states, approx(rewards)), name


ASKED = {
    "S=? [ n > 0 & !(n = N) ]": 6 / 15,
    "P=? [ F<=lam n > 0 ]": 1 - math.exp(-1),
    'P=? [ n < 2 U "full" ]': 0,
    'R{"jobs"}=? [ S ]': QUEUE_MEAN,
    "R=? [ F n = 2 ]": 1,
    'T=? [ F "full" ]': 1 + 3 + 7,
    "P>0.5 [ F<=1 n > 0 ]": True,
}


def test_storm_answers_the_properties_that_pfx_writes_in_jani(tmp_path):
    stormpy = pytest.importorskip("stormpy")
    source = read(QUEUE + 'label "full" = n = N; rewards "jobs" true : n; endrewards')
    asked = [Property(name=f"p{i}", text=text) for i, text in enumerate([*ASKED, "P=? [ X n = 1 ]"])]
    pfx.save(source.replace(model=source.model.replace(properties=tuple(asked))), path := tmp_path / "queue.jani")
    program, properties = stormpy.parse_jani_model(str(path))
    chain = stormpy.build_model(program, properties)
    found = [stormpy.model_checking(chain, one)[chain.initial_states[0]] for one in properties[: len(ASKED)]]
    assert found == approx(list(ASKED.values()), rel=1e-5)
    assert {one.name for one in pfx.load(path).model.properties} == {one.name for one in asked}


@pytest.mark.parametrize("suffix", [".pnpro", ".pepa"])
@pytest.mark.parametrize("seed", SEEDS)
def test_random_models_keep_their_measures_as_nets_and_as_pepa(seed, suffix, tmp_path):
    source = read(random_prism(seed))
    comparison = pfx.compare(source, through(source, tmp_path / f"copy{suffix}"))
    assert (comparison.equal, comparison.only_first) == (True, ())


def test_a_net_has_a_place_for_each_variable_and_keeps_the_parameters(tmp_path):
    copy = through(read(QUEUE), tmp_path / "queue.pnml")
    assert [place.name for place in copy.model.places] == ["n"]
    assert pfx.solve(copy, parameters={"lam": 2, "N": 6}).measures["mean"]["n"] == approx(3)


def test_pepa_joins_only_the_modules_that_read_each_other(tmp_path):
    watcher = "module watcher w : bool; [] true -> n + 1 : (w' = !w); endmodule\n"
    counter = "module counter c : [0..1]; [serve] true -> (c' = 1 - c); endmodule\n"
    copy = through(read(QUEUE + watcher + counter), tmp_path / "queue.pepa")
    assert len(copy.model.definitions) == 4 * 2 + 2
    assert pfx.solve(copy, parameters={"lam": 2}).measures["mean"] == approx({"n": 1.5, "w": 0.5, "c": 0.5})


@pytest.mark.parametrize("suffix", [".pnml", ".pepa"])
def test_an_update_out_of_range_is_not_turned_into_a_blocked_move(suffix, tmp_path):
    with pytest.raises(pfx.InvalidModel, match="outside its range"):
        pfx.save(read(QUEUE.replace("n < N", "true")), tmp_path / f"queue{suffix}")
    assert not list(tmp_path.iterdir())


def test_a_file_is_a_component_whose_actions_a_connection_drives(tmp_path):
    saved(tmp_path, QUEUE.replace("n < N", "true").replace("[0..N]", "int"), "open.prism")
    parts = [{"name": "a", "file": "open.prism"}, {"name": "b", "file": "open.prism", "with": {"lam": 9}}]
    model = {"kind": "composition", "components": parts, "connections": [{"from": "a.serve", "to": "b.arrive"}]}
    result = pfx.solve(saved(tmp_path, {"pfx": 1, "model": model}))
    assert (result.exact, result.measures["mean"]) == (True, approx({"a.n": 1, "b.n": 1}))  # Burke's theorem


@pytest.mark.parametrize("command", ["lower", "reduce", "reverse"])
def test_what_a_command_writes_has_the_same_mean(command, tmp_path):
    assert pfx_command(command, saved(tmp_path, QUEUE, "queue.sm"), "-o", tmp_path / "made.pfx.json").status == 0
    assert pfx.solve(tmp_path / "made.pfx.json").measures["mean"]["n"] == approx(QUEUE_MEAN)


def test_the_other_commands_take_the_file_whatever_its_extension(tmp_path):
    path = saved(tmp_path, QUEUE, "queue.pm")
    assert "1 module, 1 variable, 2 commands" in pfx_command("info", path).out
    assert "queue" in pfx_command("draw", path).out
    assert "0.733333" in pfx_command("transient", path, "--at", "100").out
    assert "0.333333" in pfx_command("sweep", path, "--over", "N=1,3").out
    assert pfx.solve(path, "simulate").measures["mean"]["n"] == approx(QUEUE_MEAN, rel=0.03)


def test_no_enabled_command_is_written_with_a_rate_of_0(tmp_path):
    """PRISM stops with an error at one."""
    source, first, second = (tmp_path / f"{name}.prism" for name in ("source", "first", "second"))
    commands = "[] x < 2 -> 1 : (x' = x + 1); [] true -> 2 * x : (x' = 0); [] x = 2 -> off : (x' = 1);"
    source.write_text(f"ctmc const double off = 0; module m x : [0..2]; {commands} endmodule")
    pfx.save(pfx.load(source), first)
    pfx.save(pfx.load(first), second)
    for text in first.read_text(), second.read_text():
        guards = [line.split("->")[0] for line in text.splitlines() if line.startswith("  [] ")]
        assert [guard.count("> 0") for guard in guards] == [0, 1, 1]
