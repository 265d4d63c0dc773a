"""95% intervals hold the truth about 95% of the time. `python -m benchmarks coverage` is the whole study."""

import pytest

from benchmarks.coverage import STUDIES, hits


def share_covered(names, seeds, precision):
    found = [hit for name in names for seed in seeds for hit in hits(STUDIES[name], seed, precision)]
    return sum(found) / len(found)


@pytest.mark.thorough
def test_intervals_cover_as_often_as_they_say():
    """There are 72 runs, so the band is wider than that of the whole study."""
    light = [name for name in STUDIES if "0.95" not in name]
    assert 0.9 <= share_covered(light, range(12), 0.05) <= 0.99


@pytest.mark.thorough
def test_they_cover_at_a_load_of_0_95():
    assert share_covered(["M/M/1 at 0.95"], range(15), 0.2) >= 0.85
