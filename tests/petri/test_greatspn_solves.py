"""GreatSPN's own solver on the nets with general transitions that pfx writes.

PFX_GREATSPN_SOLVE names a command that takes a project or a .net file and prints DSPN-Tool's `E{place} = mean` lines.
"""

import os
import re
import shlex
import subprocess

import pytest

import pfx
from support import SAMPLES, document, net, solved, transition
from support.clocks import DENSITY, buffer, general

pytestmark = [
    pytest.mark.thorough,
    pytest.mark.filterwarnings("ignore::pfx.ModelWarning"),
    pytest.mark.skipif("PFX_GREATSPN_SOLVE" not in os.environ, reason="PFX_GREATSPN_SOLVE does not name GreatSPN"),
]


def disturbed(*more):
    """A clock beside a token that passes through `b`, which the clock's own transition may or may not mind."""
    return net(
        {"a": 1, "b": 0, "c": 1, "d": 0}, *more, ("da", 1, "d", "a"), transition("bc", "b", "c", timing="immediate")
    )


FIXED = {"deterministic": 1.5}
MODELS = {
    "fixed": document(buffer({"deterministic": "x"}, breakdowns=True), x=0.5),
    "computed": document(buffer({"deterministic": "d / 3"}), d=2),
    "uniform": document(buffer({"uniform": {"min": 0.25, "max": "d"}}), d=1),
    "erlang": document(buffer({"gamma": {"shape": "k", "scale": "1 / mu"}}), k=3, mu=4),
    "pareto": document(buffer({"pareto": {"shape": 7, "scale": 0.5}})),
    "density": document(buffer({"density": DENSITY})),
    "coxian": document(buffer({"rates": [3, 2], "continue": [0.4]}, breakdowns=True)),
    "mixture": document(buffer({"initial": [0.25, 0.75], "generator": [[-2, 0.5], [0.5, -3]]}, breakdowns=True)),
    "kept through an instant": document(disturbed(general("g", FIXED, "a", "d"), ("cb", 2, "c", "b"))),
    "lost in an instant": document(disturbed(general("g", FIXED, "a", "d", "b"), ("cb", 2, "c", "b"))),
    "taken and put back": document(disturbed(general("g", FIXED, "a", "d"), ("cb", 2, "a c", "a b"))),
    "timeout": pfx.load(SAMPLES / "server-timeout.pfx.yaml"),
}


@pytest.mark.parametrize("extension", [".pnpro", ".net"])
@pytest.mark.parametrize("name", MODELS)
def test_greatspn_gives_our_means(name, extension, tmp_path):
    pfx.save(MODELS[name], path := tmp_path / f"model{extension}")
    command = [*shlex.split(os.environ["PFX_GREATSPN_SOLVE"]), path]
    printed = subprocess.run(command, capture_output=True, text=True, timeout=100, check=False)
    theirs = {place: float(mean) for place, mean in re.findall(r"E\{(\w+)\} = (\S+)", printed.stdout)}
    ours = solved(MODELS[name]).measures["mean"]
    assert {place: theirs.get(place) for place in ours} == pytest.approx(ours, abs=2e-5), (
        printed.stdout + printed.stderr
    )
