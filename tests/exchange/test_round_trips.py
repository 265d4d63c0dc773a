"""Random models of every kind through every format that reads and writes: each comes back equivalent, or is refused."""

import tempfile
from pathlib import Path

import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import pfx
from pfx.formats.registry import all_formats
from support import document
from support.builders import composition, poisson
from support.compositions import buffer
from support.networks import closed_networks
from support.pepa import read
from support.pepa_oracle import Oracle, RandomModel
from support.petri import nets

pytestmark = pytest.mark.filterwarnings("ignore::pfx.ModelWarning")


@st.composite
def pepa_models(draw):
    drawn = RandomModel(draw(st.integers(0, 10_000)))
    oracle = Oracle(drawn)
    assume(not oracle.invalid and not oracle.dubious)
    return read(drawn.text)


@st.composite
def tandems(draw):
    sizes, rates, shares = st.integers(1, 2), st.integers(1, 4), st.sampled_from([0.25, 1])
    parts = {"in": poisson(draw(rates)), **{name: buffer(draw(sizes), draw(rates)) for name in "xy"}}
    return document(composition(parts, ("in.depart", "x.arrive"), ("x.depart", "y.arrive", draw(shares))))


MODELS = {
    "gspn": nets(),
    "queueing_network": closed_networks(most_jobs=2).map(lambda model: pfx.Document(model=model)),
    "pepa": pepa_models(),
    "composition": tandems(),
}


@pytest.mark.parametrize("kind", MODELS)
@pytest.mark.parametrize(
    "target", [found for found in all_formats() if found.read and found.write], ids=lambda f: f.name
)
@settings(max_examples=4)
@given(data=st.data())
def test_a_model_comes_back_equivalent_or_is_refused(target, kind, data):
    model = data.draw(MODELS[kind])
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, f"model{target.extensions[0]}")
        try:
            pfx.save(model, path, format=target.name)
        except pfx.NoAnswer:
            assert target.name not in ("pfx-json", "pfx-xml", "pfx-yaml", "pnml", "pepa"), "these hold any finite model"
            assert not path.exists()
            return
        before, after = pfx.solve(model), pfx.solve(path)
    for measure, values in before.measures.items():
        assert {key: after.measures[measure].get(key, 0) for key in values} == pytest.approx(
            values, rel=1e-8, abs=1e-12
        )
