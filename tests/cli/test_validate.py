import json
import re
import runpy
import shlex
import shutil

import pytest
import yaml

from pfx.cli.codes import known_codes
from pfx.formats.registry import all_formats
from support import ROOT, mm1, pfx_command, saved
from support.pages import manual_page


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


def test_sarif_doubles_braces(tmp_path):
    data = mm1()
    data["model"]["arrivals"][0]["station"] = "{0}"
    (run,) = pfx_command("validate", saved(tmp_path, data), "--format", "sarif").json["runs"]
    assert any("'{{0}}'" in result["message"]["text"] for result in run["results"])


@pytest.mark.parametrize("pattern", ["drafts", "drafts/", "bad.*", "drafts/*.json", "{folder}/drafts"])
def test_exclude(tmp_path, pattern):
    (tmp_path / "drafts").mkdir()
    bad, good = saved(tmp_path / "drafts", misspelt(), "bad.pfx.json"), saved(tmp_path, mm1())
    ran = pfx_command("validate", tmp_path, bad, "--exclude", pattern.format(folder=tmp_path), "--json")
    assert (ran.status, ran.json["files"]) == (0, [str(good)])


def test_a_report_in_a_file_is_in_the_log_too(tmp_path):
    model = saved(tmp_path, misspelt())
    for name, start in [("r.sarif", '{\n  "$schema"'), ("r.csv", "file,line,"), ("r.txt", str(model))]:
        ran = pfx_command("validate", model, "-o", tmp_path / name)
        assert (ran.status, "unknown-name" in ran.err) == (1, True)
        assert (tmp_path / name).read_text().startswith(start)
        assert "unknown-name" in (tmp_path / name).read_text()


def test_a_misspelt_ignore_gets_a_warning(tmp_path):
    ran = pfx_command("solve", saved(tmp_path, mm1()), "--ignore", "unsued,unstable")
    assert (ran.status, ran.err.count("warning[unknown-code]")) == (0, 1)
    assert "did you mean 'unused'" in ran.err
    declared = runpy.run_path(ROOT / "docs" / "generate.py")["declared_codes"]()
    assert {name for name, _ in declared} <= set(known_codes())


def test_the_hook_sees_every_readable_format_and_passes_over_other_files(tmp_path):
    (hook,) = yaml.safe_load((ROOT / ".pre-commit-hooks.yaml").read_text())
    ends = {end for found in all_formats() if found.read for end in found.extensions or [".xml"]}
    assert [end for end in {*ends, ".def"} if not re.search(hook["files"], f"model{end}")] == []
    broken = {
        "line.json": '{"format": "line-model", ',
        "timenet.xml": '<net netclass="eDSPN"><place',
        **{f"m{end}": "nonsense" for end in (".net", ".prism", ".jani", ".pmif", ".xpn")},
    }
    others = {"package.json": '{"name": "x"}', "pom.xml": "<project/>", "ci.yml": "on: push", "dll.def": "EXPORTS"}
    files = {name: saved(tmp_path, text, name) for name, text in (broken | others | {"m.def": "|256"}).items()}
    command = [*hook["entry"].split()[1:], "--json"]
    found = pfx_command(*command, *files.values()).json["diagnostics"]
    assert {each["file"] for each in found} >= {str(files[name]) for name in broken}
    assert pfx_command(*command, *(files[name] for name in others)).status == 0
    assert pfx_command(*command, files["m.def"]).json["files"] == [str(files["m.net"])]


def test_the_commands_of_the_documented_workflow_pass(tmp_path, monkeypatch):
    page = manual_page("build-scripts.md").read_text()
    hook, workflow = map(yaml.safe_load, re.findall(r"(?ms)^```yaml\n(.*?)^```", page))
    assert hook["repos"][0]["rev"] not in ("main", "master", "HEAD")
    (tmp_path / "models").mkdir()
    shutil.copy(ROOT / "samples" / "shop.pfx.json", tmp_path / "models")
    monkeypatch.chdir(tmp_path)
    commands = [shlex.split(step.get("run", "uses")) for step in workflow["jobs"]["models"]["steps"]]
    assert [pfx_command(*words).status for program, *words in commands if program == "pfx"] == [0, 0]
    assert {path.name for path in tmp_path.iterdir()} == {"models", "models.sarif", "sweep.csv"}
