"""Storm is the witness for the projects that pfx writes: it gives pfx's numbers, or refuses, or pfx has warned."""

import pytest

import pfx
from support import SAMPLES, document, net, transition
from support.petri import GUARDED, INFINITE, TWO_SERVERS, codes, loop, mean, read, written

stormpy = pytest.importorskip("stormpy")
gspn = pytest.importorskip("stormpy.gspn")


def storm_mean(text, tmp_path, place="P0", bound=3, constants=""):
    path = tmp_path / "net.pnpro"
    path.write_text(text)
    program, _ = gspn.build_jani_model(gspn.load_gspn_file(str(path), constant_definitions=constants))
    formulas = stormpy.parse_properties(";".join(f"LRAmin=? [{place}>={k}]" for k in range(1, bound + 1)), program)
    model = stormpy.build_model(program, formulas)
    return sum(stormpy.model_checking(model, each).get_value(model.initial_states[0]) for each in formulas)


def project(model):
    return written(model, "pnpro")[0].text


@pytest.mark.parametrize(
    ("model", "expected"),
    [
        (loop(rate="6 / 3", servers=2), TWO_SERVERS),
        (loop({"r": 2}, rate="r", servers="infinite"), INFINITE),
        (loop({"k": 2}, servers="infinite", guard="#P1 < k"), GUARDED),
    ],
)
def test_closed_forms(model, expected, tmp_path):
    assert storm_mean(project(model), tmp_path) == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize(
    "model",
    [
        loop(guard="#P0 >= 2 && !(#P1 > 1)"),
        loop({"a": 1, "b": 3}, rate="-a + b"),
        loop({"a": 1, "b": 2}, rate="a / b", inputs={"P0": "b"}, outputs={"P1": "b"}, inhibitors={"P1": "a"}),
        loop({"a": 2, "b": "a / 8"}, rate="b"),
        document(
            net(
                {"P0": 3, "P1": {"capacity": 2}, "P2": 0},
                transition("go", "P0", "P2", rate=2),
                transition("on", "P2", "P1", timing="immediate", weight=3, priority=0),
                transition("back", "P2", "P0", timing="immediate", priority=0),
                transition("first", {"P2": 1, "P1": 2}, {"P0": 3}, timing="immediate"),
                transition("never", "P2", "P1", timing="immediate", weight=0, priority=2),
                transition("home", "P1", "P0", rate=1e-1),
            )
        ),
    ],
)
def test_rewritten_nets(model, tmp_path):
    assert storm_mean(project(model), tmp_path) == pytest.approx(mean(model), rel=1e-5)


def test_the_samples(tmp_path):
    for name, place in (
        ("machine-repair.pnpro", "broken"),
        ("shared-database.pnml", "reading"),
        ("bounded-buffer.pipe.xml", "Buffer"),
    ):
        model = pfx.load(SAMPLES / name)
        assert storm_mean(project(model), tmp_path, place, 5) == pytest.approx(mean(model, place), rel=1e-5)


def test_a_template_takes_its_value_in_storm(tmp_path):
    text = project(loop({"r": None}, rate="r", servers=2))
    assert storm_mean(text, tmp_path, constants="r=2.0") == pytest.approx(TWO_SERVERS, rel=1e-5)


def test_storm_refuses_the_servers_that_it_would_miscount(tmp_path):
    with pytest.raises(Exception, match=r"(?i)pars|format|expression"):
        storm_mean(project(loop(servers="infinite", inputs={"P0": 2}, outputs={"P1": 2})), tmp_path)


def test_a_guard_that_storm_ignores_is_warned_of(tmp_path):
    model = loop(guard="#P0 > #P1")
    text, said = written(model, "pnpro")
    assert "storm-misreads" in codes(said)
    assert storm_mean(text.text, tmp_path) != pytest.approx(mean(model), rel=1e-3)


def test_a_rate_that_storm_drops_is_warned_of():
    twins = [transition(name, "P0", "P1", rate=1) for name in "ab"]
    model = document(net({"P0": 1, "P1": 0}, *twins, transition("back", "P1", "P0", timing="immediate")))
    assert "storm-misreads" in codes(written(model, "pnpro")[1])


def test_all_servers_of_a_source_are_busy(tmp_path):
    model = document(net({"P0": {"capacity": 3}}, transition("come", "", "P0", rate=1), transition("go", "P0", rate=3)))
    text = project(model).replace('nservers="1"', 'nservers="2"', 1)
    assert mean(read(text)[0]) == pytest.approx(storm_mean(text, tmp_path), rel=1e-5)
