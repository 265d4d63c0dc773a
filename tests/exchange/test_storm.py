"""Storm is the witness for the PRISM and JANI files that pfx writes of other kinds of model."""

import re
import tempfile
from pathlib import Path

import pytest
from hypothesis import given, settings

import pfx
from pfx.formats.folders import models_in
from pfx.ir.binding import bind
from pfx.ir.diagnostics import Inapplicable
from pfx.solvers.fixed_point import prepare
from pfx.statespace.explore import finite_space
from support import SAMPLES, document, mm1, net, pfx_command, saved, transition
from support.petri import nets

stormpy = pytest.importorskip("stormpy")
pytestmark = pytest.mark.filterwarnings("ignore::pfx.ModelWarning")
both_formats = pytest.mark.parametrize("suffix", [".prism", ".jani"])
OTHER_KINDS = [sample for sample in models_in(SAMPLES) if sample.suffix != ".prism"]


def storm_rewards(path, names, constants=None):
    """The long-run average of some rewards of a PRISM or JANI file."""
    if path.suffix == ".jani":
        program, _ = stormpy.parse_jani_model(str(path))
    else:
        program = stormpy.parse_prism_program(str(path), prism_compatibility=True)
    if constants:
        program, _ = stormpy.instantiate_constants(program, constants)
    properties = stormpy.parse_properties(";".join(f'R{{"{name}"}}min=? [LRA]' for name in names), program)
    model = stormpy.build_model(program, properties)
    values = (stormpy.model_checking(model, each)[model.initial_states[0]] for each in properties)
    return dict(zip(names, map(float, values), strict=True))


def is_bounded(model):
    """And Markovian, and not waiting for partners."""
    try:
        dynamics = prepare(bind(model), passive_ok=True)[1]
    except Inapplicable:
        return False
    return all(event.is_timed or event.is_immediate for event in dynamics.events) and finite_space(dynamics) is not None


def assert_storm_agrees(model, path, most=None):
    pfx.save(model, path)
    ours = {
        f"{kind}_{re.sub('[^A-Za-z0-9]', '_', key)}": value
        for kind, values in pfx.solve(model).measures.items()
        for key, value in list(values.items())[:most]
        if not kind.endswith("_time")  # a ratio of two rewards
    }
    assert storm_rewards(path, list(ours)) == pytest.approx(ours, rel=2e-5, abs=2e-6)


@both_formats
@pytest.mark.parametrize("sample", OTHER_KINDS, ids=lambda path: path.name)
@pytest.mark.usefixtures("short_pepa_search")
def test_every_sample_agrees_or_is_refused(sample, suffix, tmp_path):
    model, path = pfx.load(sample), tmp_path / f"model{suffix}"
    if is_bounded(model):
        assert_storm_agrees(model, path, most=3)
    else:  # it is unbounded, not Markovian, or a part that waits for its partners
        assert pfx_command("convert", sample, "-o", path).status in (1, 3)


@both_formats
@settings(max_examples=12)
@given(nets())
def test_random_nets(suffix, model):
    with tempfile.TemporaryDirectory() as folder:
        assert_storm_agrees(model, Path(folder, f"net{suffix}"))


TWO_WAYS = "P = (a, 1).Q + (a, 2).P; Q = (b, 3).P + (a, 4).P; W = (a, infty).V + (a, 2 * infty).W; V = (c, 5).W;"


@both_formats
@pytest.mark.parametrize(
    ("system", "modules"),
    [
        ("(P <> Q) <a> (W <> W)", 4),
        ("(P <a> Q) <a> (P[2] <> Q)", 4),
        ("((W <a> W) <> W) <a> P", 4),
        ("P[2][a] <a> W[2]", 2),
        ("S(0) <a> P", 2),
        ("M <a> P", 1),
    ],
)
def test_processes_stay_modules_unless_an_action_changes_its_sort(suffix, system, modules, tmp_path):
    others = "S(n) = [n > 0] (a, n + 1).S(n - 1) + [n < 3] (up, 2).S(n + 1); M = (a, 1).N; N = (a, infty).M;"
    model = pfx.load(saved(tmp_path, TWO_WAYS + others + system, "model.pepa"))
    assert_storm_agrees(model, path := tmp_path / f"model{suffix}")
    assert len(re.findall("endmodule|initial-locations", path.read_text(encoding="utf-8"))) == modules


def repairmen(first="up", second="down", rate="mu", **parameters):
    transitions = [
        {
            "name": "fail",
            "rate": 1,
            "servers": "infinite",
            "inputs": [{"place": first}],
            "outputs": [{"place": second}],
        },
        {"name": "mend", "rate": rate, "inputs": [{"place": second}], "outputs": [{"place": first}]},
    ]
    places = [{"name": first, "tokens": "N"}, {"name": second}]
    return document({"kind": "gspn", "places": places, "transitions": transitions}, **parameters)


@both_formats
def test_parameters_take_their_values_in_storm(suffix, tmp_path):
    pfx.save(repairmen(N=None, mu=None), path := tmp_path / f"net{suffix}")
    # Two machines and one repairman: the weights of 0, 1 and 2 down are 1, 2/4 and 2/16.
    assert storm_rewards(path, ["mean_down"], {"N": 2, "mu": 4.0})["mean_down"] == pytest.approx(0.75 / 1.625, rel=1e-5)


@both_formats
@pytest.mark.parametrize(
    "rate",
    [
        "N / 4 + 1 / 2",
        "sqrt(#down) + exp(-#down) + log(1 + #down) + 2 ^ -#down",
        "abs(1 - #down) + mod(-#down, 3) + round(#down / 2) + (#up > 0) + 1e-5",
        "2 + sin(#down) + factorial(N)",
        "if(!(#up == 0) && #down, 1 - -1, 3)",
    ],
)
def test_functions(suffix, rate, tmp_path):
    assert_storm_agrees(repairmen(rate=rate, N=3), tmp_path / f"net{suffix}")


@both_formats
@pytest.mark.parametrize(
    "names", [("a b", "a_b"), ("module", "N"), ('"\n// */ <&', "λ"), ("mean_up", "up"), ("日", "本")]
)
def test_names_stay_apart(suffix, names, tmp_path):
    pfx.save(repairmen(*names, N=1, mu=3), path := tmp_path / f"net{suffix}")
    text = path.read_text(encoding="utf-8")
    rewards = re.findall(r'(?:rewards|"ref":) "(mean_\w*)"(?= true : \w|, "value": ")', text)
    assert list(storm_rewards(path, rewards).values()) == pytest.approx([0.75, 0.25], rel=1e-5)


@both_formats
def test_a_finite_queue_has_its_closed_form(suffix, tmp_path):
    pfx.convert(saved(tmp_path, mm1(capacity=2)), path := tmp_path / f"queue{suffix}")
    expected = {"mean_q": 4 / 7, "throughput_q_job": 6 / 7, "utilisation_q": 3 / 7}
    assert storm_rewards(path, list(expected)) == pytest.approx(expected, rel=1e-5)


def test_two_timed_transitions_to_one_marking_both_count_beside_immediates(tmp_path):
    twins = [transition(name, "a", "b", rate=1) for name in ("one", "other")]
    model = document(
        net(
            {"a": 1, "b": 0, "c": 0},
            *twins,
            transition("on", "b", "c", timing="immediate"),
            transition("back", "c", "a", rate=1),
        )
    )
    pfx.save(model, path := tmp_path / "net.jani")
    expected = {"mean_a": 1 / 3, "throughput_one": 1 / 3, "throughput_on": 2 / 3}
    assert storm_rewards(path, list(expected)) == pytest.approx(expected, rel=1e-5)


@both_formats
@pytest.mark.parametrize("timing", [{"rate": 1}, {"timing": "immediate"}])
def test_a_dead_marking_keeps_its_rewards(suffix, timing, tmp_path):
    model = document(
        net({"a": 2, "b": 0, "c": 0}, transition("go", "a", "b", rate=1), transition("end", "b", "c", **timing))
    )
    pfx.save(model, path := tmp_path / f"net{suffix}")
    assert storm_rewards(path, ["mean_c"]) == pytest.approx({"mean_c": 2}, rel=1e-5)


@pytest.mark.parametrize("sample", list(models_in(SAMPLES)), ids=lambda path: path.name)
def test_pnpro_of_every_bounded_sample_agrees_unless_storm_cannot_read_it(sample, tmp_path):
    gspn = pytest.importorskip("stormpy.gspn")
    model, path = pfx.load(sample), tmp_path / "net.pnpro"
    if not is_bounded(model):
        pytest.skip("unbounded, or a part of a composition")
    pfx.save(model, path)
    if re.search(r'(?:delay|weight|mult|guard)="[^"]*[#\[]', text := path.read_text(encoding="utf-8")):
        pytest.skip("Storm reads no guard and nothing that depends on the marking")
    path.write_text(text[: text.index("</project>")] + "</project>", encoding="utf-8")  # keys as Storm names them
    ours = pfx.solve(
        path, measures={f"marked {key}": f"#{key} > 0" for key in re.findall(r'<place name="(\w+)"', text)[:3]}
    )
    program, _ = gspn.build_jani_model(gspn.load_gspn_file(str(path)))
    wanted = ours.measures["probability"]
    properties = stormpy.parse_properties(";".join(f"LRAmin=? [{key.split()[1]} > 0]" for key in wanted), program)
    chain = stormpy.build_model(program, properties)
    theirs = [stormpy.model_checking(chain, each)[chain.initial_states[0]] for each in properties]
    assert theirs == pytest.approx(list(wanted.values()), rel=2e-5, abs=2e-6)
