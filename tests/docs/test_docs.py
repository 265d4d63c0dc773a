"""The docs say what the code does."""

import json
import re
import runpy
import shutil
import subprocess
import sys
from collections import Counter

import pytest

from support import ROOT, SAMPLES
from support.pages import fenced_blocks, manual_page, run_console, save

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
GENERATE = runpy.run_path(ROOT / "docs" / "generate.py")
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))


def blocks(page, language):
    return [block.text for block in fenced_blocks(page) if block.language == language]


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    shutil.copytree(SAMPLES, tmp_path / "samples")
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "console")], ids=lambda page: page.name)
def test_console_examples_print_what_is_shown(page, scratch):
    for block in fenced_blocks(page):
        if block.title:
            save(block)
        elif block.language == "console":
            run_console(block)


@pytest.mark.parametrize("page", [ROOT / "README.md", manual_page("python.md")], ids=lambda page: page.name)
@pytest.mark.filterwarnings("ignore::pfx.ModelWarning")
def test_python_examples_run(page, scratch):
    names = {}
    exec("\n".join(blocks(page, "python")), names)
    assert names["result"].exact


@each_page
def test_generated_tables_are_current(page):
    text = page.read_text(encoding="utf-8")
    assert GENERATE["regenerated"](text) == text, "run `make generated`"


def test_no_code_is_declared_twice():
    counts = Counter(name for name, _ in GENERATE["declared_codes"]())
    assert "route-sum" in counts
    assert [name for name, count in counts.items() if count > 1] == []


def prose(page):
    return re.sub(r"(?s)```.*?```", "", page.read_text(encoding="utf-8"))


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", prose(page))
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@each_page
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", re.sub(r"`[^`]*`", "", prose(page))):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


def test_the_index_lists_every_page():
    index = ROOT / "docs" / "README.md"
    listed = index.read_text(encoding="utf-8")
    paths = [page.relative_to(index.parent).as_posix() for page in PAGES[1:] if page != index]
    assert [path for path in paths if f"({path})" not in listed] == []


def test_the_worked_example_of_a_format_works(tmp_path, monkeypatch):
    (tmp_path / "edgelist.py").write_text(blocks(manual_page("adding-a-format.md"), "python")[0])
    (installed := tmp_path / "edgelist-1.dist-info").mkdir()
    (installed / "METADATA").write_text("Name: edgelist\nVersion: 1\n")
    (installed / "entry_points.txt").write_text("[pfx.formats]\nedge-list = edgelist:EDGE_LIST\n")
    (tmp_path / "machine.pepa").write_text("Up = (fail, 1).Down; Down = (repair, 3).Up; Up")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    monkeypatch.chdir(tmp_path)
    command = [sys.executable, "-m", "pfx"]
    subprocess.run([*command, "convert", "machine.pepa", "-o", "machine.edges", "--allow-loss"], check=True)
    result = json.loads(subprocess.check_output([*command, "solve", "machine.edges", "--json"]))
    assert result["measures"]["mean"] == pytest.approx({"s0": 0.75, "s1": 0.25})
