"""Reading JSIM's service and inter-arrival times."""

from __future__ import annotations

from typing import TYPE_CHECKING

from pfx.ir.codes import BAD_VALUE, MISSING
from pfx.ir.network import Service
from pfx.toolkit import takes_no_time
from pfx_converters.jsim.bursts import bursts
from pfx_converters.jsim.parameters import java_class, parts, value_of
from pfx_converters.queueing.reading import TOOL_DIFFERS
from pfx_converters.queueing.times import GENERAL_SCALAR, NO_TIME, TimeReader, is_phase_type

if TYPE_CHECKING:
    from lxml.etree import _Element as Element

FIELDS = {
    "Exponential": ("lambda",),
    "Erlang": ("alpha", "r"),
    "HyperExp": ("p", "lambda1", "lambda2"),
    "CoxianDistr": ("lambda0", "lambda1", "phi0"),
    "PhaseTypeDistr": ("alpha", "T"),
    "MMPP2Distr": ("lambda0", "lambda1", "sigma0", "sigma1"),
    "MAPDistr": ("D0", "D1"),
    "Replayer": ("fileName",),
}
"""The distributions that need code of their own, with their fields in the order that the simulator takes them."""
GENERAL = {
    "DeterministicDistr": ("deterministic", {"t": GENERAL_SCALAR}),
    "Uniform": ("uniform", {"min": "min", "max": "max"}),
    "Normal": ("normal", {"mean": "mean", "standardDeviation": "deviation"}),
    "Lognormal": ("lognormal", {"mu": "mu", "sigma": "sigma"}),
    "Weibull": ("weibull", {"alpha": "scale", "r": "shape"}),
    "Pareto": ("pareto", {"alpha": "shape", "k": "scale"}),
    "GammaDistr": ("gamma", {"alpha": "shape", "beta": "scale"}),
    "Poisson": ("poisson", {"mean": GENERAL_SCALAR}),
    "StudentT": ("student_t", {"freedom": GENERAL_SCALAR}),
}
"""The others: each one's form in the model, and the model's name for each of its fields."""


def read_time(strategy: Element, reader: TimeReader, at_source: bool = False) -> Service | None:
    """The time that a service strategy gives; None if it is disabled or null."""
    match java_class(strategy):
        case "ServiceTimeStrategy" | "Reneging":
            pair = parts(strategy)
            if pair and java_class(pair[0]) == "Burst":
                return _burst(pair, reader, at_source)
            return read_distribution(pair, reader) if pair else None
        case "ZeroServiceTimeStrategy":
            return NO_TIME
        case "DisabledServiceTimeStrategy":
            return None
        case "LoadDependentStrategy":
            raise reader.reading.refuse(f"{reader.what} is load-dependent, but is not a station's", strategy)
        case other:
            raise reader.reading.refuse(f"{reader.what} uses the strategy '{other}'", strategy)


def _family(pair: list[Element]) -> str:
    return java_class(pair[0]).replace("ConstantDistr", "DeterministicDistr") if pair else ""


def read_distribution(pair: list[Element], reader: TimeReader) -> Service:
    if (family := _family(pair)) in GENERAL:
        form, names = GENERAL[family]
        given = map(value_of, _fields(pair, tuple(names), reader))
        return reader.general(form, dict(zip(names.values(), given, strict=True)))
    if family not in FIELDS:
        raise reader.unknown(family.removesuffix("Distr"))
    fields = _fields(pair, FIELDS[family], reader)
    values = [value_of(field) for field in fields]
    match family:
        case "Exponential":
            return reader.exponential(values[0])
        case "Erlang":
            return reader.erlang(*values)
        case "CoxianDistr":
            return reader.coxian(values[:2], values[2:])
        case "HyperExp":
            first = reader.probability(values[0])
            return reader.hyperexponential([first, 1 - first], values[1:])
        case "MMPP2Distr":
            return reader.mmpp2(values)
        case "Replayer":
            return reader.trace(values[0])
    upper, lower = ([[value_of(entry) for entry in parts(row)] for row in parts(field)] for field in fields)
    if family == "MAPDistr":
        return reader.markovian_process(upper, lower)
    return reader.phase_type([share for row in upper for share in row], lower)


def _burst(pair: list[Element], reader: TimeReader, at_source: bool) -> Service:
    """Its periods run on the clock, so it is a Markovian arrival process only where one time follows another."""
    settings, values = parts(pair[0]), parts(pair[1]) if len(pair) > 1 else []
    if len(settings) < 3 or len(values) != 2:
        raise reader.reading.error(MISSING, f"{reader.what} needs a probability, two lengths and two values", reader.at)
    times = [read_distribution(parts(container), reader) for container in (*settings[1:3], *values)]
    if not at_source or not all(is_phase_type(time) and not takes_no_time(time) for time in times):
        why = "whose lengths and values are not all phase-type" if at_source else "that is not at a source"
        raise reader.reading.refuse(f"{reader.what} is a general Burst {why}", reader.at, "use Burst (MAP)")
    first = reader.probability(value_of(settings[0]))
    alternating = len(settings) > 3 and value_of(settings[3]) == "true"
    following = [[0.0, 1.0], [1.0, 0.0]] if alternating else [[first, 1 - first]] * 2
    return bursts(reader, times[:2], times[2:], following)


def _fields(pair: list[Element], wanted: tuple[str, ...], reader: TimeReader) -> list[Element]:
    """The simulator takes the fields by position and the editor by name, so the two must agree."""
    fields = parts(pair[1]) if len(pair) > 1 else []
    if len(fields) != len(wanted):
        raise reader.reading.error(MISSING, f"{reader.what} needs the fields {', '.join(wanted)}", reader.at)
    names = tuple(field.get("name", "") for field in fields)
    if names != wanted:
        message = f"{reader.what} has the fields {', '.join(names)} in place of {', '.join(wanted)}"
        if any(name in wanted and name != meant for name, meant in zip(names, wanted, strict=True)):
            hint = "JMT's simulator reads fields by position, and its editor by name; put them in order"
            raise reader.reading.error(BAD_VALUE, message, reader.at, hint)
        reader.reading.warn(TOOL_DIFFERS, f"{message}; as in JMT's simulator, the position is used", reader.at)
    return fields
