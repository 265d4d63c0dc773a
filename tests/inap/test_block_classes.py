"""The worked example of docs/guides/adding-a-block.md, installed as a package would be."""

import json
import math
import re
import sys

import pytest

import pfx
from pfx.kinds.common import block_classes
from support import document, pfx_command, saved, solved
from support.builders import composition, poisson, queue
from support.compositions import assert_same
from support.pages import manual_page

PAGE = manual_page("adding-a-block.md").read_text(encoding="utf-8")
CODE, MODEL = (re.search(rf"(?s)```{language}\n(.*?)```", PAGE)[1] for language in ("python", "json"))
OTHERS = """
class Plain:
    model = Pool.model

class Failing(Pool):
    def solve(self, parameters, rates):
        return 1 / 0

class Misspelt(Pool):
    def solve(self, parameters, rates):
        return {"mean": {"jobs": 1}}
"""


@pytest.fixture(autouse=True)
def package(tmp_path, monkeypatch):
    (tmp_path / "pool.py").write_text(CODE + OTHERS, encoding="utf-8")
    (installed := tmp_path / "pool-1.dist-info").mkdir()
    (installed / "METADATA").write_text("Name: pool\nVersion: 1\n")
    points = "".join(f"{name.lower()} = pool:{name}\n" for name in ("Pool", "Plain", "Failing", "Misspelt", "Absent"))
    (installed / "entry_points.txt").write_text(f"[pfx.blocks]\n{points}")
    monkeypatch.syspath_prepend(tmp_path)
    block_classes.installed.cache_clear()
    yield
    block_classes.installed.cache_clear()
    block_classes._loaded.cache_clear()
    sys.modules.pop("pool", None)


def line(use="pool", **settings):
    parts = {"s": poisson(0.5), "app": {"use": use, "with": settings}, "q": queue(4)}
    return composition(parts, ("s.depart", "app.arrive"), ("app.finish", "q.arrive"))


def test_the_closed_form_answers_at_a_million_jobs():
    result = pfx.solve(json.loads(MODEL))
    assert result.exact and "installed closed form of 'pool'" in result.verdict
    assert result.measures["mean"]["app.Pool.n"] == pytest.approx(500_000, rel=1e-9)


@pytest.mark.parametrize(("use", "method"), [("pool", "inap"), ("plain", "inap"), ("pool", "ctmc")])
def test_every_way_gives_the_poisson_distribution(use, method):
    nested = composition({"inner": line(use, rate="speed")})
    result = solved(document(nested, speed=0.4), method, measures={"idle": '#"inner.app.Pool.n" == 0'})
    assert result.exact and ("installed" in result.verdict) == (use == "pool" and method == "inap")
    assert result.measures["probability"]["idle"] == pytest.approx(math.exp(-1), rel=1e-8)
    assert result.measures["mean"]["inner.q"] == pytest.approx(1 / 9, rel=1e-8)


def test_in_a_closed_model_its_states_are_used():
    parts = {"app": {"use": "pool"}, "q": queue(2, initial=3)}
    model = composition(parts, ("q.depart", "app.arrive"), ("app.finish", "q.arrive"), ("app.expire", "q.arrive"))
    assert_same(solved(model, "inap").measures, solved(model, "ctmc").measures)


@pytest.mark.parametrize(
    "command", ["convert -o out.pnml --verify", "convert -o out.xml", "lower -o out.json", "draw -o out.dot", "info"]
)
def test_the_other_commands_take_its_model(tmp_path, monkeypatch, command):
    monkeypatch.chdir(tmp_path)
    name, *arguments = command.split()
    ran = pfx_command(name, saved(tmp_path, {"pfx": 1, "model": line()}), *arguments)
    assert ran.status == 0, ran.err
    assert "app" in ran.out + "".join(path.read_text() for path in tmp_path.glob("out.*"))


def test_it_is_listed_with_the_library():
    assert json.loads(pfx_command("formats", "--json").out)["library"]["pool"]["passive"] == ["arrive"]


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (line("absent"), "error[broken-plugin]: the block 'absent' (pool:Absent) cannot be loaded"),
        (line("failing"), "ZeroDivisionError"),
        (line("misspelt"), "gives 'jobs'"),
        (line("pol"), "'pool'"),
        (line(rat=1), "has no parameter 'rat'"),
        (line(rate=[0.5, 0.5]), "must be one constant"),
    ],
)
def test_faults_are_named(tmp_path, model, words):
    ran = pfx_command("solve", saved(tmp_path, {"pfx": 1, "model": model}))
    assert ran.status == 1 and words in ran.err
