"""Reading JSIM's load-dependent times. Each is drawn once, from the load at that moment, and is never rescaled."""

from __future__ import annotations

from typing import TYPE_CHECKING

from pfx.ir.codes import BAD_VALUE, MISSING
from pfx.ir.expr import Count, is_number
from pfx.ir.network import LoadDependentService, LoadStep, Service
from pfx_converters.jsim.distributions import read_distribution
from pfx_converters.jsim.functions import BadFunction, parse_function
from pfx_converters.jsim.parameters import items, java_class, parts, value_of
from pfx_converters.queueing.times import TimeReader, family_of

if TYPE_CHECKING:
    from lxml.etree import _Element as Element

_SCALED = ("Exponential", "Erlang", "DeterministicDistr", "ConstantDistr", "GammaDistr", "Pareto", "Uniform")
"""The distributions that JMT gives a new mean by scaling them. It changes the shape of the others."""


def read_steps(strategy: Element, reader: TimeReader, station: str) -> tuple[Service, LoadDependentService | None]:
    """The time of the first range of loads, and all the ranges unless they have that one time."""
    ranges = {}
    for entry in items(strategy):
        if len(fields := parts(entry)) < 3:
            raise reader.reading.error(MISSING, f"a range in {reader.what} needs a load and a distribution", entry)
        least = reader.reading.whole(value_of(fields[0]), f"the start of a range in {reader.what}", entry)
        ranges[max(least, 1)] = _step(fields[1:], reader, station)
    if not ranges:
        raise reader.reading.error(MISSING, f"{reader.what} has no ranges of load", strategy)
    # JMT uses the first range below its start too.
    steps = [step.replace(min_jobs=least if i else 1) for i, (least, step) in enumerate(sorted(ranges.items()))]
    constant = all(step.time == steps[0].time and step.mean is None for step in steps)
    return steps[0].time, None if constant else LoadDependentService(steps=tuple(steps))


def _step(fields: list[Element], reader: TimeReader, station: str) -> LoadStep:
    """The function overrides the distribution's own mean."""
    family, time = java_class(fields[0]), read_distribution(fields[:2], reader)
    if len(fields) < 3 or (text := value_of(fields[2])) is None:
        return LoadStep(min_jobs=1, time=time)
    try:
        mean = parse_function(text, Count(station))
    except BadFunction as fault:
        raise reader.reading.error(BAD_VALUE, f"the function in {reader.what} {fault}", fields[2]) from None
    if is_number(mean):
        reader.positive(mean, "the mean")
    if family == "HyperExp":
        time = _balanced(time, reader)
    elif family not in _SCALED:
        what = f"{reader.what} gives a load-dependent mean to the distribution {family.removesuffix('Distr')}"
        raise reader.reading.refuse(what, fields[0])
    if is_number(mean) and family == "Exponential":
        return LoadStep(min_jobs=1, time=Service(mean=mean))
    if is_number(mean) and family == "Erlang":
        phases = len(time.rates) or 1
        return LoadStep(min_jobs=1, time=reader.erlang(phases / mean, phases))
    if is_number(mean) and time.deterministic is not None:
        return LoadStep(min_jobs=1, time=Service(deterministic=mean))
    return LoadStep(min_jobs=1, time=time, mean=mean)


def _balanced(time: Service, reader: TimeReader) -> Service:
    """The hyperexponential time of mean 1 and the same squared variation c, whose branches share the mean equally.

    Its first branch has the probability p = (1 − √((c − 1) / (c + 1))) / 2, and the rates are 2 p and 2 (1 − p).
    """
    if not time.generator:
        return time
    family = family_of(time)
    mean, half_square = (sum(p / rate**k for p, rate in zip(family.shares, family.rates, strict=True)) for k in (1, 2))
    variation = max(1.0, 2 * half_square / mean**2 - 1)
    first = (1 - ((variation - 1) / (variation + 1)) ** 0.5) / 2
    return reader.hyperexponential([first, 1 - first], [2 * first, 2 * (1 - first)])
