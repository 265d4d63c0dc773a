"""The sample compositions, against the figures of their sources."""

import pytest

import pfx
from support import SAMPLES


def test_the_case_study_gives_the_papers_figures():
    result = pfx.solve(pfx.load(SAMPLES / "case-study" / "system.pfx.json"))
    assert (result.method, result.exact) == ("inap", True)
    assert result.measures["mean"]["third.class1"] == pytest.approx(1.66735, abs=5e-6)
    assert result.measures["response_time"]["third.class1"] == pytest.approx(0.67620, abs=5e-6)
    assert 0.8 * result.measures["throughput"]["validate1"] == pytest.approx(1.97260, abs=5e-6)


@pytest.mark.parametrize("method", ["inap", "ctmc"])
def test_the_closed_ring_agrees_with_mean_value_analysis(method):
    demands, lengths = {"cpu": 1 / 2, "fast": 0.6 / 3, "slow": 0.4 / 1.5}, {"cpu": 0, "fast": 0, "slow": 0}
    for jobs in range(1, 7):
        times = {name: demand * (1 + lengths[name]) for name, demand in demands.items()}
        lengths = {name: jobs * time / sum(times.values()) for name, time in times.items()}
    result = pfx.solve(pfx.load(SAMPLES / "closed-ring.pfx.json"), method=method)
    assert result.measures["mean"] == pytest.approx(lengths)
