"""A long chain keeps its lists as columns. It must behave just as one that keeps a node for each item."""

import json
import pickle

import pytest

import pfx
from pfx.ir import columns
from pfx.ir.features import features
from support.chains import ring, ring_means

SIZE = 60
pytestmark = pytest.mark.filterwarnings("ignore::pfx.ModelWarning")


@pytest.fixture(autouse=True)
def short_lists_count_as_long(monkeypatch):
    monkeypatch.setattr(columns, "SHORTEST", 10)


def line(**changes):
    """A queue with room for SIZE - 1 jobs at load 1/2, so that its mean is 1."""
    states = [{"name": f"n{i}", **({"values": {"jobs": i}} if i else {})} for i in range(SIZE)]
    edges = [{"from": f"n{i}", "to": f"n{i + 1}", "label": "arrive"} for i in range(SIZE - 1)]
    edges += [{"from": f"n{i + 1}", "to": f"n{i}", "rate": 2.0, "label": 'léave "now"'} for i in range(SIZE - 1)]
    edges[30] |= changes
    return {"pfx": 1, "parameters": {"one": 1}, "model": {"kind": "chain", "states": states, "edges": edges}}


def outcome(data, folder):
    """All that a user can see of the file."""
    (path := folder / "line.pfx.json").write_text(json.dumps(data, indent=1))
    try:
        document = pfx.load(path)
    except pfx.InvalidModel as error:
        return list(map(str, error.diagnostics))
    texts = []
    for extension in ("json", "xml", "yaml"):
        pfx.save(document, copy := folder / f"copy.pfx.{extension}")
        texts.append(copy.read_text(encoding="utf-8"))
    assert pickle.loads(pickle.dumps(document.model)) == document.model
    return texts, document.model.model_dump(), dict(features(document.model)), document.model.edges[29:32]


@pytest.mark.parametrize(
    "changes",
    [{"rate": "one"}, {"emits": {"x" * 120: 0.5}}, {"rate": -1}, {"to": "nowhere"}, {"passive": 1}, {"colour": "red"}],
)
def test_columns_and_nodes_agree(changes, tmp_path, monkeypatch):
    by_columns = outcome(line(**changes), tmp_path)
    monkeypatch.setattr(columns, "SHORTEST", 10**9)
    assert by_columns == outcome(line(**changes), tmp_path)


def test_a_long_chain_is_solved_and_its_lists_act_as_tuples(tmp_path):
    (path := tmp_path / "line.pfx.json").write_text(json.dumps(line()))
    edges = pfx.load(path).model.edges
    assert isinstance(edges, columns.Columns)
    assert edges == edges[:1] + edges[1:] != edges + edges[:1]
    assert pfx.solve(path).measures["mean"]["jobs"] == pytest.approx(1, rel=1e-9)


@pytest.mark.parametrize("rewrite", [pfx.reverse, pfx.reduce, pfx.lower])
def test_a_long_chain_that_is_written_keeps_its_means(rewrite, tmp_path):
    rates = [1.0, 1.5, 2.0, 1.25]
    found = rewrite(pfx.Document(model=ring(6, rates)))
    pfx.save(found if rewrite is pfx.lower else found.model, path := tmp_path / "ring.pfx.json")
    assert pfx.solve(path).measures["mean"] == pytest.approx(ring_means(6, rates), rel=1e-9)
