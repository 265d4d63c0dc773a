"""The forms that JMVA 1.2.0 needs. It was run on each network."""

import re

import pytest

from pfx_converters.jmva.faults import stops_at_load_dependence
from support import SAMPLES, pfx_command, saved, solved


def converted(tmp_path, populations, **cpu):
    """Classes a, b, … between a delay and a processor. One without a population is open."""
    sizes = dict(zip("abcd", populations, strict=False))
    model = {
        "kind": "queueing_network",
        "classes": [{"name": c, **({"population": n, "start": "think"} if n else {})} for c, n in sizes.items()],
        "stations": [
            {"name": "think", "discipline": "is", "service": {c: {"mean": i + 1} for i, c in enumerate(sizes)}},
            {"name": "cpu", "discipline": "ps", "service": {c: {"mean": 0.5} for c in sizes}, **cpu},
        ],
        "arrivals": [{"station": "think", "class": c, "rate": 0.2} for c, n in sizes.items() if not n],
        "routes": [{"from": "think", "class": c, "to": "cpu"} for c in sizes]
        + [{"from": "cpu", "class": c, "to": "think"} for c, n in sizes.items() if n],
    }
    path = saved(tmp_path, {"pfx": 1, "model": model})
    ran = pfx_command("convert", path, "--to", "jmva")
    means = solved(saved(tmp_path, ran.out, "back.jmva")).measures["mean"]
    assert means == pytest.approx(solved(path).measures["mean"])
    return ran


@pytest.mark.parametrize(("populations", "order"), [((5, 1, 0), "cab"), ((2, 0, 4), "abc"), ((0, 0), "ab")])
def test_the_last_class_of_a_mixed_network_is_closed(tmp_path, populations, order):
    assert "".join(re.findall(r'<(?:open|closed)class name="(\w)"', converted(tmp_path, populations).out)) == order


@pytest.mark.parametrize(
    ("populations", "cpu", "element", "warning"),
    [
        ((5,), {"servers": 2}, "ldstation", None),
        ((3, 2), {"servers": 2}, "ldstation", "correctly only with one class"),
        ((4, 1, 2), {"servers": 2}, "listation", "only approximates"),
        ((4, 1, 2), {"speeds": [1, 1.5]}, "ldstation", "stops with an error"),
    ],
)
def test_load_dependence_is_exact_only_with_one_class(tmp_path, populations, cpu, element, warning):
    ran = converted(tmp_path, populations, **cpu)
    assert f'<{element} name="cpu"' in ran.out
    assert warning in ran.err if warning else "warning" not in ran.err


def test_the_crashes_that_jmva_showed():
    crashed = [((4, 1, 2), 1), ((1, 2, 4), 1), ((1, 1, 1, 1), 2), ((2, 3, 3), 2), ((3, 2), 3)]
    ran = [((100,), 2), ((3, 2), 1), ((7, 7), 2), ((2, 2, 2), 1), ((4, 2, 3), 0)]
    assert [stops_at_load_dependence(*case) for case in crashed + ran] == [True] * 5 + [False] * 5


def test_each_class_visits_a_load_dependent_station_once(tmp_path):
    """JMVA leaves the visits out of that station's distribution, which put this sample 0.9% off."""
    sample, path = SAMPLES / "time-sharing.pfx.json", tmp_path / "model.jmva"
    assert pfx_command("convert", sample, "-o", path, "--verify").status == 0
    (station,) = re.findall(r"(?s)<ldstation.*?</ldstation>", path.read_text(encoding="utf-8"))
    assert re.findall(r">([^<]*)</visit>", station) == ["1", "1"]
