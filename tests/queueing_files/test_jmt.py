"""JMT's own simulator on the JSIM that pfx writes."""

import os
import shlex
import subprocess

import pytest
from lxml import etree

import pfx
from support.queueing_systems import NOT_IN_JSIM, SYSTEMS

pytestmark = [
    pytest.mark.thorough,
    pytest.mark.filterwarnings("ignore::pfx.ModelWarning"),
    pytest.mark.skipif("PFX_JMT_SIM" not in os.environ, reason="PFX_JMT_SIM does not name JMT's simulator"),
]
AFTER_JMT_1_2 = {"lognormal", "weibull", "preemptive priority", "lcfspr", "lcfspr of the oldest"}
WIDENING = 1.5
"""JMT's 99% intervals are widened, since some 150 of them are tried at once."""


def jmts_estimates(result, measure):
    """Each node and class's mean, with the half-width of its interval."""
    return {
        f"{found.get('station')}.{found.get('class')}": (
            float(found.get("meanValue")),
            (float(found.get("upperLimit", 0)) - float(found.get("lowerLimit", 0))) / 2,
        )
        for found in etree.parse(result).iter("measure")
        if found.get("measureType") == measure
    }


@pytest.mark.parametrize("name", sorted(SYSTEMS.keys() - NOT_IN_JSIM))
def test_jmt_agrees_with_pfx_and_with_the_closed_form(name, tmp_path):
    (original, means), result = SYSTEMS[name], tmp_path / "model.jsimg-result.jsim"
    pfx.save(original, tmp_path / "model.jsimg")
    command = [*shlex.split(os.environ["PFX_JMT_SIM"]), "model.jsimg", "-seed", "1", "-maxtime", "30"]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=300, check=False)
    if name in AFTER_JMT_1_2 and "LoadException" in run.stderr:
        pytest.skip("this needs a later JMT")
    assert result.exists(), run.stderr
    # JMT overstates the number of jobs where some renege.
    kind, measure = ("throughput", "Throughput") if name == "reneging" else ("mean", "Number of Customers")
    theirs, ours = jmts_estimates(result, measure), pfx.solve(original, precision=0.02)
    assert theirs
    for key, (value, margin) in theirs.items():
        low, high = ours.intervals.get(kind, {}).get(key, [ours.measures[kind][key]] * 2)
        assert value == pytest.approx((low + high) / 2, abs=WIDENING * (margin + (high - low) / 2) + 1e-9), key
    for key, wanted in means.items() if kind == "mean" else ():
        parts = [estimate for label, estimate in theirs.items() if key in (label, label.partition(".")[0])]
        value, margin = map(sum, zip(*parts, strict=True))
        assert value == pytest.approx(wanted, abs=WIDENING * margin + 1e-9), key
