"""Writing JSIM's times."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING

from pfx.ir.expr import Count, evaluate
from pfx.ir.network import Balking, LoadStep, Service, Station
from pfx.toolkit import mean_time, same_rate, takes_no_time
from pfx_converters.jsim.distributions import FIELDS, GENERAL
from pfx_converters.jsim.encoding import JAVA, RANDOM, STRATEGIES, boolean, double, integer, parameter, string
from pfx_converters.jsim.functions import BadFunction, function_text
from pfx_converters.queueing.times import (
    Family,
    as_mmpp2,
    as_phase_type,
    as_process,
    family_of,
    general_fields,
    is_phase_type,
)

if TYPE_CHECKING:
    from lxml.etree import _Element as Element

_TITLES = {
    "HyperExp": "Hyperexponential",
    "PhaseTypeDistr": "Phase-Type",
    "MMPP2Distr": "Burst (MMPP2)",
    "MAPDistr": "Burst (MAP)",
}
"""The editor finds a distribution by its title, where that is not its class's name without "Distr"."""
_SERVICES = STRATEGIES + "ServiceStrategies."
_Matrix = Sequence[Sequence[float]]


def write_time(array: Element, time: Service | None, speed: float = 1, name: str | None = None) -> None:
    """A service strategy. None is a class that is disabled."""
    sort = "DisabledServiceTime" if time is None else "ZeroServiceTime" if takes_no_time(time) else "ServiceTime"
    strategy = parameter(array, f"{_SERVICES}{sort}Strategy", name or f"{sort}Strategy")
    if time and sort == "ServiceTime":
        write_distribution(strategy, time, speed)


def write_no_time(array: Element) -> None:
    """At a source, a class that does not arrive there."""
    parameter(array, _SERVICES + "ServiceTimeStrategy", "ServiceTimeStrategy", "null")


def write_distribution(parent: Element, time: Service, speed: float = 1) -> None:
    family, values = _described(time, speed)
    parameter(parent, RANDOM + family, _TITLES.get(family, family.removesuffix("Distr")))
    stem = family if family in ("DeterministicDistr", "GammaDistr") else family.removesuffix("Distr")
    fields = parameter(parent, f"{RANDOM}{stem}Par", "distrPar")
    for name, value in values.items():
        if isinstance(value, str):
            string(fields, name, value)
        elif not isinstance(value, int | float):
            matrix = parameter(fields, JAVA + "Object", name, array=True)
            for row in value:
                vector = parameter(matrix, JAVA + "Object", "vector", array=True)
                for entry in row:
                    double(vector, "entry", entry)
        elif (family, name) == ("Erlang", "r"):
            parameter(fields, JAVA + "Long", name, value)
        else:
            double(fields, name, value)


def _described(time: Service, speed: float) -> tuple[str, Mapping[str, float | str | _Matrix]]:
    for family, (form, names) in GENERAL.items():
        if given := general_fields(time, form, speed):
            return family, {theirs: given[ours] for theirs, ours in names.items()}
    values: Sequence[float | str | _Matrix]
    if time.trace:
        family, values = "Replayer", [time.trace.file or ""]
    elif rates := as_mmpp2(time, speed):
        family, values = "MMPP2Distr", rates
    elif matrices := as_process(time, speed):
        family, values = "MAPDistr", matrices
    else:
        family, values = _narrowest(family_of(time, speed))
    return family, dict(zip(FIELDS[family], values, strict=True))


def _narrowest(time: Family) -> tuple[str, Sequence[float | _Matrix]]:
    if time.name == "exponential":
        return "Exponential", time.rates
    if time.name == "erlang":
        return "Erlang", [time.rates[0], len(time.rates)]
    if time.name == "hyperexponential" and len(time.rates) == 2 and 0 < time.shares[0] < 1:
        return "HyperExp", [time.shares[0], *time.rates]
    if time.name == "coxian" and len(time.rates) == 2:
        return "CoxianDistr", [*time.rates, time.shares[0]]
    time = as_phase_type(time)
    return "PhaseTypeDistr", [[time.shares], time.generator]


def _ranges(parent: Element, ranges: Sequence[tuple[LoadStep, str]]) -> None:
    strategy = parameter(parent, _SERVICES + "LoadDependentStrategy", "LoadDependentStrategy")
    array = parameter(strategy, _SERVICES + "LDParameter", "LDParameter", array=True)
    for step, function in ranges:
        entry = parameter(array, _SERVICES + "LDParameter", "LDParameter")
        integer(entry, "from", step.min_jobs)
        write_distribution(entry, step.time)
        string(entry, "function", function)


def write_steps(array: Element, station: Station, job_class: str, lose: Callable[[str], None]) -> None:
    """A load-dependent time. JMT gives every range its mean afresh, which keeps the shape of only some families."""
    steps = sorted(station.load_dependent[job_class].steps, key=lambda step: evaluate(step.min_jobs))
    if not steps or evaluate(steps[0].min_jobs) > 1:
        steps.insert(0, LoadStep(min_jobs=1, time=station.service[job_class]))
    try:
        if not all(map(_keeps_its_shape, (step.time for step in steps))):
            raise BadFunction("has a shape that JMT would change")
        load = Count(station.name)
        texts = [function_text(mean_time(step.time) if step.mean is None else step.mean, load) for step in steps]
    except BadFunction as fault:
        lose(f"has a load-dependent time that {fault}")
        write_time(array, station.service[job_class])
    else:
        _ranges(array, list(zip(steps, texts, strict=True)))


def _keeps_its_shape(time: Service) -> bool:
    if not is_phase_type(time):
        return bool(time.deterministic or time.gamma or time.pareto or time.uniform)
    family = family_of(time)
    shares = [share / rate for share, rate in zip(family.shares, family.rates, strict=False)]
    balanced = family.name == "hyperexponential" and len(shares) == 2 and same_rate(*shares)
    return balanced or family.name in ("exponential", "erlang")


def write_balking(entry: Element, balking: Balking) -> None:
    """Each range needs a distribution, which JMT does not use. The editor wants the first to begin at 1."""
    shares = {1: 0.0}
    for step in sorted(balking.steps, key=lambda step: evaluate(step.waiting)):
        shares[max(1, round(evaluate(step.waiting)))] = float(evaluate(step.probability))
    _ranges(entry, [(LoadStep(min_jobs=jobs, time=Service(rate=1)), repr(share)) for jobs, share in shares.items()])
    boolean(entry, "priorityActivated", balking.by_priority)
