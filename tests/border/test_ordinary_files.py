"""Files that GreatSPN and PIPE open. The loops are birth-death chains of three tokens."""

from pathlib import Path

import pytest

import pfx
from support import pfx_command, saved, solved

HERE = Path(__file__).parent
PAGES = (HERE / "two-pages.pnpro").read_text(encoding="utf-8")
BLANK = (HERE / "blank-after-rate.pnpro").read_text(encoding="utf-8")
REGULAR = (HERE / "pipe-regular-arc.xml").read_text(encoding="utf-8")
ONE_SERVER, INFINITE_SERVERS = 11 / 15, 39 / 79


def test_validate_passes_a_project_with_several_nets():
    assert pfx.validate(HERE / "two-pages.pnpro") == []
    assert pfx_command("validate", "-", stdin=PAGES.encode()).status == 0
    assert "several-nets" in pfx_command("solve", HERE / "two-pages.pnpro").err


@pytest.mark.parametrize("names", [("one", "two"), ("same", "same"), ("2", ""), ("", "1")])
def test_validate_finds_the_faults_of_every_page(tmp_path, names):
    text = PAGES.replace('"one"', f'"{names[0]}"').replace('"two"', f'"{names[1]}"')
    path = saved(tmp_path, text.replace('head="a"', 'head="b"', 1).replace('"1" x', '"-1" x'), "two.pnpro")
    assert [fault.location.line for fault in pfx.validate(path) if fault.severity == "error"] == [2, 3]
    ran = pfx_command("validate", path)
    assert (ran.status, ran.out) == (1, "1 file: 2 errors, 0 warnings\n")


def test_a_value_goes_to_the_pages_that_have_the_parameter(tmp_path):
    text = PAGES.replace(
        '<place name="a" marking="1"', '<template name="N" type="INTEGER"/><place name="a" marking="N"', 1
    )
    path = saved(tmp_path, text, "two.pnpro")
    assert pfx.validate(path, parameters={"N": 2}) == []
    assert [pfx_command("validate", path, "-D", value).status for value in ("N=2", "M=2")] == [0, 2]


@pytest.mark.parametrize("name", ["pipe-regular-arc.xml", "pipe-empty-id.xml"])
def test_what_pipe_5_opens_is_solved(name):
    assert pfx.validate(HERE / name) == []
    assert solved(HERE / name).measures["mean"]["P0"] == pytest.approx(ONE_SERVER)


@pytest.mark.parametrize(("word", "severity"), [("plain", "warning"), ("test", "error")])
def test_an_unknown_arc_type_is_never_passed_over(tmp_path, word, severity):
    (found,) = pfx.validate(saved(tmp_path, REGULAR.replace("regular", word, 1), "net.xml"))
    assert (found.severity, word in found.message) == (severity, True)


def test_the_warning_says_that_pipe_5_ignores_infinite_servers():
    (found,) = pfx.validate(HERE / "pipe5-infinite-server.xml")
    assert "PIPE 2.5 and 5 ignore the flag" in found.hint


@pytest.mark.parametrize(
    ("delay", "mean", "warnings"),
    [
        ("r", INFINITE_SERVERS, 0),
        ("r ", ONE_SERVER, 1),
        (" r", ONE_SERVER, 1),
        ("Log[4.0, 2.0] * #a", INFINITE_SERVERS, 0),
        ("Factorial[2.5] * #a", INFINITE_SERVERS, 0),
        ("Fract[r, 1] * #a", INFINITE_SERVERS, 0),
        ("Fract[r + r, 2] * #a", INFINITE_SERVERS, 1),
        ("#a / Fract[1, r]", INFINITE_SERVERS, 1),
        ("r * Binomial[#a, 1]", INFINITE_SERVERS, 1),
    ],
)
def test_rates_as_greatspn_reads_them(tmp_path, delay, mean, warnings):
    path = saved(tmp_path, BLANK.replace('"r "', f'"{delay}"'), "net.pnpro")
    assert [found.code for found in pfx.validate(path)].count("tools-differ") == warnings
    assert solved(path).measures["mean"]["a"] == pytest.approx(mean)


@pytest.mark.parametrize("analysis", ["", "\nODEs(stopTime = 5.0, stepSize = 0.1, density = 10){E[Users:C];}"])
def test_grouped_pepa_is_refused_by_name(tmp_path, analysis):
    text = "C = (ask, 1.0).C;\nS = (ask, 3.0).S;\nUsers{C[4]} <ask> Hosts{S}" + analysis
    (found,) = pfx.validate(saved(tmp_path, text, "model.gpepa"))
    assert (found.code, found.location.line, "Grouped PEPA" in found.message) == ("unsupported", 3, True)
