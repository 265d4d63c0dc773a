"""How often the simulator's 95% intervals hold the value of a closed form."""

import math
import warnings
from collections.abc import Iterator
from typing import Any, NamedTuple

import pfx
from benchmarks import models
from benchmarks.bench import Bench
from benchmarks.models import Model

_SEEDS, _PRECISION, _PRECISION_NEAR_SATURATION = 60, 0.03, 0.1


class Study(NamedTuple):
    """A model, and the true value of some measures by their kind and key."""

    model: Model
    truth: dict[tuple[str, str], float]


def _queue(load: float, mean: float, time: dict[str, Any], servers: int = 1, discipline: str = "fcfs") -> Study:
    """One station with service of mean 1, whose mean number of jobs is `mean`."""
    station = {"name": "q", "discipline": discipline, "servers": servers, "service": {"job": time}}
    arrivals = [{"station": "q", "class": "job", "rate": load * servers}]
    model = {"kind": "queueing_network", "classes": [{"name": "job"}], "stations": [station], "arrivals": arrivals}
    truth = {"mean": mean, "response_time": mean / load / servers, "utilisation": load}
    return Study(model, {(kind, "q"): value for kind, value in truth.items()})


def _one_server(load: float, time: dict[str, Any], second_moment: float) -> Study:
    """By Pollaczek and Khinchine."""
    return _queue(load, load + load**2 * second_moment / (2 * (1 - load)), time)


def _ring() -> Study:
    """Ten jobs stand at three equal queues in every way with equal chance."""
    model = models.net({"a": 10, "b": 0, "c": 0}, [(f"{a}{b}", 1, [a], [b]) for a, b in ("ab", "bc", "ca")])
    return Study(model, {("mean", "a"): 10 / 3, ("throughput", "bc"): 10 / 12})


STUDIES = {
    "M/M/1 at 0.5": _one_server(0.5, {"rate": 1}, 2),
    "M/M/1 at 0.8": _one_server(0.8, {"rate": 1}, 2),
    "M/M/1 at 0.95": _one_server(0.95, {"rate": 1}, 2),
    "M/D/1 at 0.95": _one_server(0.95, {"deterministic": 1}, 1),
    "M/lognormal/1 at 0.5": _one_server(0.5, {"lognormal": {"mu": -0.5, "sigma": 1}}, math.e),
    "M/M/2 at 0.7": _queue(0.7, 1.4 / (1 - 0.7**2), {"rate": 1}, servers=2),
    "M/D/1 with sharing at 0.6": _queue(0.6, 1.5, {"deterministic": 1}, discipline="ps"),
    "a closed ring, as a net": _ring(),
}


def hits(study: Study, seed: int, precision: float) -> Iterator[bool]:
    """For each known measure, whether one run's interval holds it."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        document = pfx.Document.model_validate({"model": study.model})
        intervals = pfx.solve(document, "simulate", seed=seed, precision=precision).intervals
    for (kind, key), value in study.truth.items():
        yield intervals[kind][key][0] <= value <= intervals[kind][key][1]


def coverage(bench: Bench) -> None:
    """How often 95% intervals hold the truth, in 480 runs"""
    every: list[bool] = []
    for number, (name, study) in enumerate(STUDIES.items()):
        precision = _PRECISION_NEAR_SATURATION if "0.95" in name else _PRECISION
        seeds = range(number * _SEEDS, (number + 1) * _SEEDS)
        every += (found := [hit for seed in seeds for hit in hits(study, seed, precision)])
        print(f"  {name}, to {precision:.0%}: {sum(found)} of {len(found)}")
    print(f"  in all: {sum(every) / len(every):.1%} of {len(every):,} intervals")
    if not 0.92 <= sum(every) / len(every) <= 0.98:
        bench.wrong.append("coverage")
