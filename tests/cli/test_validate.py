import json

import pytest

from support import mm1, pfx_command, saved


def misspelt():
    data = mm1()
    data["model"]["arrivals"][0]["station"] = "qq"
    return data


def test_every_file_of_a_folder_is_reported(tmp_path):
    (tmp_path / "deep").mkdir()
    saved(tmp_path, mm1(), "good.json")
    saved(tmp_path, misspelt(), "bad.pfx.json")
    saved(tmp_path / "deep", "P = (a, 1).Q;\nP\n", "bad.pepa")
    saved(tmp_path, {"name": "not a model"}, "package.json")
    ran = pfx_command("validate", tmp_path, "--json")
    assert ran.status == 1
    assert sorted(file.rsplit("/", 1)[1] for file in ran.json["files"]) == ["bad.pepa", "bad.pfx.json", "good.json"]
    errors = {found["file"].rsplit("/", 1)[1] for found in ran.json["diagnostics"] if found["severity"] == "error"}
    assert errors == {"bad.pepa", "bad.pfx.json"}


def test_text_has_the_place_the_line_and_a_suggestion(tmp_path):
    path = saved(tmp_path, misspelt())
    line = next(n for n, text in enumerate(path.read_text().splitlines(), 1) if '"qq"' in text)
    ran = pfx_command("validate", path)
    head, source, caret = ran.err[ran.err.index(f"{path}:{line}:") :].splitlines()[:3]
    assert "error[unknown-name]" in head
    assert "did you mean 'q'" in head
    assert source[caret.index("^")] == '"'


def test_strict_and_ignore(tmp_path):
    data = mm1()
    data["parameters"]["spare"] = 1
    path = saved(tmp_path, data)
    statuses = [
        pfx_command("validate", path, *more).status for more in ([], ["--strict"], ["--strict", "--ignore", "unused"])
    ]
    assert statuses == [0, 1, 0]


def test_an_error_cannot_be_ignored_but_a_template_can_pass(tmp_path):
    assert pfx_command("validate", saved(tmp_path, misspelt()), "--ignore", "unknown-name").status == 1
    template = saved(tmp_path, mm1(load=None))
    assert pfx_command("validate", template).status == 1
    assert pfx_command("validate", template, "-D", "load=1").status == 0
    assert pfx_command("validate", template, "--ignore", "unbound-parameter").status == 0


def test_sarif(tmp_path):
    log = pfx_command("validate", saved(tmp_path, misspelt(), "a b.pfx.json"), "--format", "sarif").json
    (run,) = log["runs"]
    result = next(result for result in run["results"] if result["level"] == "error")
    assert log["version"] == "2.1.0"
    assert run["tool"]["driver"]["rules"][result["ruleIndex"]]["id"] == result["ruleId"] == "unknown-name"
    assert result["locations"][0]["physicalLocation"]["artifactLocation"]["uri"].endswith("/a%20b.pfx.json")


def test_a_name_cannot_start_a_github_command(tmp_path):
    data = mm1()
    data["model"]["arrivals"][0]["station"] = "x\n::set-output name=a::b"
    ran = pfx_command("validate", saved(tmp_path, data, "a,b.pfx.json"), "--format", "github")
    assert all(line.startswith(("::error file=", "::warning file=")) for line in ran.out.splitlines())
    assert "a%2Cb.pfx.json" in ran.out


def test_a_missing_file_does_not_hide_the_others(tmp_path):
    ran = pfx_command("validate", tmp_path / "absent.pepa", saved(tmp_path, misspelt()))
    assert ran.status == 2
    assert "absent.pepa" in ran.err
    assert "unknown-name" in ran.err


@pytest.mark.parametrize("command", ["validate", "solve", "convert", "lower", "draw"])
def test_standard_input(command):
    assert pfx_command(command, "-", stdin=json.dumps(mm1()).encode()).status == 0
