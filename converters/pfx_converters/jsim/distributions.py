"""Reading JSIM's service and inter-arrival times."""

from __future__ import annotations

from typing import TYPE_CHECKING

from pfx.ir.codes import BAD_VALUE, MISSING
from pfx.ir.network import Service
from pfx_converters.jsim.functions import BadFunction, LoadFunction
from pfx_converters.jsim.parameters import java_class, parts, value_of
from pfx_converters.queueing.reading import TOOL_DIFFERS
from pfx_converters.queueing.times import NO_TIME, TimeReader

if TYPE_CHECKING:
    from lxml.etree import _Element as Element

FIELDS = {
    "Exponential": ("lambda",),
    "Erlang": ("alpha", "r"),
    "HyperExp": ("p", "lambda1", "lambda2"),
    "CoxianDistr": ("lambda0", "lambda1", "phi0"),
    "PhaseTypeDistr": ("alpha", "T"),
    "GammaDistr": ("alpha", "beta"),
}
"""The Markovian distributions, with their fields in the order that the simulator takes them."""
_CORRELATED = ("MAPDistr", "MMPP2Distr", "Burst")
_PLAIN_NAMES = {"ConstantDistr": "Deterministic", "Poisson": "Poisson (a whole-numbered time, not a Poisson stream)"}


def read_time(strategy: Element, reader: TimeReader) -> Service | None:
    """The time that a service strategy gives; None if it is disabled or null."""
    match java_class(strategy):
        case "ServiceTimeStrategy":
            return _distribution(parts(strategy), reader) if parts(strategy) else None
        case "ZeroServiceTimeStrategy":
            return NO_TIME
        case "DisabledServiceTimeStrategy":
            return None
        case "LoadDependentStrategy":
            return _load_dependent(strategy, reader)
        case other:
            raise reader.reading.refuse(f"{reader.what} uses the strategy '{other}'", strategy)


def _distribution(pair: list[Element], reader: TimeReader) -> Service:
    family = java_class(pair[0])
    if family in _CORRELATED:
        raise reader.correlated(family.removesuffix("Distr"))
    if family not in FIELDS:
        raise reader.not_markovian(_PLAIN_NAMES.get(family, family.removesuffix("Distr") or "of no known family"))
    fields = _fields(pair, FIELDS[family], reader)
    values = [value_of(field) for field in fields]
    match family:
        case "Exponential":
            return reader.exponential(values[0])
        case "Erlang":
            return reader.erlang(*values)
        case "GammaDistr":
            return reader.gamma(*values)
        case "CoxianDistr":
            return reader.coxian(values[:2], values[2:])
        case "HyperExp":
            first = reader.probability(values[0])
            return reader.hyperexponential([first, 1 - first], values[1:])
    initial, generator = ([[value_of(entry) for entry in parts(row)] for row in parts(field)] for field in fields)
    return reader.phase_type([share for row in initial for share in row], generator)


def _fields(pair: list[Element], wanted: tuple[str, ...], reader: TimeReader) -> list[Element]:
    """The simulator takes the fields by position and the editor by name, so the two must agree."""
    fields = parts(pair[1]) if len(pair) > 1 else []
    if len(fields) != len(wanted):
        raise reader.reading.error(MISSING, f"{reader.what} needs the fields {', '.join(wanted)}", reader.at)
    names = tuple(field.get("name", "") for field in fields)
    if names != wanted:
        message = f"{reader.what} has the fields {', '.join(names)} in place of {', '.join(wanted)}"
        if any(name in wanted and name != meant for name, meant in zip(names, wanted, strict=True)):
            hint = "JMT's simulator goes by position and its editor by name; put them in order"
            raise reader.reading.error(BAD_VALUE, message, reader.at, hint)
        reader.reading.warn(TOOL_DIFFERS, f"{message}; as in JMT's simulator, the position counts", reader.at)
    return fields


def _load_dependent(strategy: Element, reader: TimeReader) -> Service:
    """JSIM draws a time once, from the load at that moment. That is a plain time only if no load changes it."""
    times = [_range_time(parts(entry), reader) for array in parts(strategy) for entry in parts(array)]
    if not times or times[0] is None or any(time != times[0] for time in times):
        what = f"{reader.what} is load-dependent in JSIM's way, drawn once and not rescaled as the load changes"
        raise reader.reading.refuse(what, strategy, "for a rate that follows the load, use servers or JMVA's ldstation")
    return times[0]


def _range_time(fields: list[Element], reader: TimeReader) -> Service | None:
    """The time in one range of loads, if `function`, which overrides the distribution's mean, is a constant."""
    if len(fields) != 4:
        return None
    if (function := LoadFunction(value_of(fields[3]) or "")).reads_load:
        return None
    try:
        mean = function(1)
    except BadFunction as fault:
        raise reader.reading.error(BAD_VALUE, f"the function in {reader.what} {fault}", fields[3]) from None
    time = _distribution(fields[1:3], reader)
    mean = reader.positive(float(mean), "the mean")
    if java_class(fields[1]) == "Exponential":
        return Service(mean=mean)
    if java_class(fields[1]) == "Erlang":
        phases = len(time.rates) or 1
        return reader.erlang(phases / mean, phases)
    return None
