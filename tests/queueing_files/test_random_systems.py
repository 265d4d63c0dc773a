"""Random networks that combine the features beyond BCMP keep their steady state through JSIM and LINE."""

import random
from contextlib import suppress
from dataclasses import replace

import pytest

import pfx
from pfx.exchange.compare import compare_results
from pfx.ir.limits import limits
from support import document
from support.random_systems import markovian_network

pytestmark = pytest.mark.filterwarnings("ignore::pfx.ModelWarning")


def writable(network):
    """The network without the features that JSIM and LINE most often refuse."""
    for station in network["stations"]:
        station.pop("speeds", None)
        if "repeat" in station.get("when_full", {}).values():
            station["when_full"] = dict.fromkeys(station["when_full"], "block")
    return network


def by_chain(model):
    with replace(limits(), states=2000).applied():
        return pfx.solve(model, "ctmc")


@pytest.mark.parametrize("seeds", [range(25), pytest.param(range(25, 250), marks=pytest.mark.thorough)], ids=str)
def test_the_copy_has_the_same_steady_state(seeds, tmp_path):
    compared = 0
    for seed in seeds:
        original, written = document(writable(markovian_network(random.Random(seed)))), []
        for target in ("jsim", "line-json"):
            with suppress(pfx.NoAnswer, pfx.InvalidModel):
                pfx.save(original, tmp_path / target, format=target)
                written.append(tmp_path / target)
        try:
            wanted = by_chain(original) if written else None
        except pfx.PfxError:
            continue
        for path in written:
            assert compare_results(wanted, by_chain(path), 1e-7), (seed, path.name)
            compared += 1
    assert compared >= len(seeds) // 5
