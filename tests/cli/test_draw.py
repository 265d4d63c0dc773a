import shutil

import pytest
from lxml import etree

import pfx
from pfx.formats.folders import models_in
from support import SAMPLES, mm1, pfx_command, saved
from support.systems import fork_join, queue

needs_graphviz = pytest.mark.skipif(not shutil.which("dot"), reason="needs Graphviz")


def texts(svg):
    return [element.text for element in etree.fromstring(svg.encode()).iter("{*}text")]


@needs_graphviz
@pytest.mark.parametrize("sample", list(models_in(SAMPLES)), ids=lambda path: path.name)
def test_every_sample_is_drawn(sample):
    ran = pfx_command("draw", sample, "--to", "svg")
    assert ran.status == 0, ran.err
    assert len(texts(ran.out)) >= 2


@needs_graphviz
def test_a_name_stays_text_and_the_results_are_on_it(tmp_path):
    name = '<b> & "q" \\N }'
    shown = texts(pfx_command("draw", saved(tmp_path, mm1(name=name)), "--to", "svg", "--results").out)
    assert name in shown
    assert "U = 0.5, R = 1" in shown


def test_a_small_chain_shows_its_probabilities_and_a_large_one_is_refused(tmp_path):
    model = saved(tmp_path, "n = 1; Up = (fail, 1).Down; Down = (repair, 3).Up; Up[n]", "machines.pepa")
    assert "p = 0.75" in pfx_command("draw", model, "--chain", "--results").out
    assert pfx_command("draw", model, "--chain", "-D", "n=1000").status == 3


def test_without_graphviz_the_error_says_how_to_get_it(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    ran = pfx_command("draw", saved(tmp_path, mm1()), "-o", tmp_path / "queue.png")
    assert (ran.status, "apt install graphviz" in ran.err, (tmp_path / "queue.png").exists()) == (2, True, False)


def test_models_and_results_show_themselves_in_a_notebook(tmp_path):
    model = pfx.load(saved(tmp_path, mm1(name="<q>")))
    assert "queueing network" in model._repr_html_()
    assert "<td>&lt;q&gt;</td><td>1</td><td>1</td><td>0.5</td>" in pfx.solve(model)._repr_html_()
    assert "<td>unstable</td>" in pfx.sweep(model, {"load": [3]})._repr_html_()


def test_forks_regions_and_blocking_have_their_symbols(tmp_path):
    branches = [queue("p"), queue("q", capacity=2, when_full={"job": "block"})]
    regions = [{"name": "pool", "nodes": ["p"], "capacity": 3, "when_full": {"job": "wait"}}]
    model = fork_join({"limit": 2}, {"waits_for": {"job": {"quorum": 1}}}, branches, regions=regions)
    dot = pfx_command("draw", saved(tmp_path, {"pfx": 1, "model": model})).out
    framed = dot[dot.index("subgraph") : dot.index("};")]
    assert "<b>p</b>" in framed and "capacity 3" in framed and "<b>q</b>" not in framed
    assert dot.count('shape="triangle"') == 2 and dot.count("teenormal") == 1
    assert all(words in dot for words in ("limit 2", "quorum 1", "blocks after service", "waits outside"))
