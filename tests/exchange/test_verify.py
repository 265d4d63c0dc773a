"""--verify must catch a writer that lies, whether or not the model can be solved."""

from dataclasses import replace

import pytest

import pfx
from pfx.api.documents import rendered
from pfx.formats.format import Written
from pfx.formats.registry import format_named
from support import document, mm1, net, pfx_command, saved, transition

pytestmark = pytest.mark.filterwarnings("ignore::pfx.ModelWarning")


def buffer(jobs):
    places = {"a": jobs, "b": {"capacity": jobs - 1}}
    return document(net(places, transition("go", "a", "b", rate=2.25), transition("back", "b", "a", rate=1)))


def lying(name, old, new):
    honest = format_named(name)

    def write(document):
        text = honest.write(document).text
        assert old in text
        return Written(text.replace(old, new))

    return replace(honest, write=write)


@pytest.mark.parametrize("states", [10, 1000])
@pytest.mark.parametrize(("old", "new"), [("2.25", "2.2501"), ('"go"', '"went"')])
def test_a_changed_rate_or_a_lost_measure_is_caught(states, old, new):
    with pfx.Limits(states=states).applied(), pytest.raises(pfx.CheckFailed, match=r"differs|lacks"):
        rendered(buffer(50), lying("pfx-json", old, new), verify=True)


@pytest.mark.parametrize(("name", "said"), [("pnml", "same parts"), ("pnpro", "behave alike")])
def test_a_model_too_large_to_solve_is_compared_by_structure(name, said):
    with (
        pfx.Limits(states=10).applied(),
        pytest.warns(pfx.ModelWarning, match=f"not solved.*only the structure.*{said}"),
    ):
        rendered(buffer(50), format_named(name), verify=True)


def test_a_format_that_is_only_written_is_not_reported_as_verified(tmp_path):
    output = tmp_path / "queue.mtx"
    ran = pfx_command("convert", saved(tmp_path, mm1(capacity=2)), "-o", output, "--verify")
    assert (ran.status, "cannot be verified" in ran.err, output.exists()) == (4, True, False)


def test_a_loss_is_refused_unless_allowed(tmp_path):
    source, output = saved(tmp_path, mm1(capacity=2)), saved(tmp_path, "old", "queue.jmva")
    refused = pfx_command("convert", source, "-o", output)
    assert (refused.status, "--allow-loss" in refused.err, output.read_text()) == (3, True, "old")
    assert pfx_command("convert", source, "-o", output, "--allow-loss", "--verify").status == 4
    allowed = pfx_command("convert", source, "-o", output, "--allow-loss")
    assert (allowed.status, "warning[loss]" in allowed.err) == (0, True)
    assert pfx.solve(output).measures["mean"]["q"] == pytest.approx(1)  # M/M/1 at load 1/2


def test_a_generator_in_matrix_market(tmp_path):
    from scipy.io import mmread

    pfx.convert(
        saved(tmp_path, "A = (go, 2).B + (stay, 5).A; B = (back, 3).A; A", "a.pepa"), path := tmp_path / "q.mtx"
    )
    assert mmread(path).toarray().tolist() == [[-2, 2], [3, -3]]


def test_a_passive_move_is_never_dropped(tmp_path):
    lone = saved(tmp_path, "P = (a, infty).Q + (c, 1).Q; Q = (b, 2).P; P", "lone.pepa")
    assert pfx_command("convert", lone, "--to", "prism").status == 1
    part = document(net({"a": 1}, transition("go", "a", "a", timing="passive"), transition("idle", "a", "a", rate=1)))
    with pytest.raises(pfx.NoAnswer, match="passive"):
        pfx.save(part, tmp_path / "part.jani")
