"""LINE's distributions, read and written."""

from __future__ import annotations

import math

from pfx.ir.network import Service
from pfx.toolkit import mean_time, takes_no_time
from pfx_converters.line.values import Json
from pfx_converters.queueing.reading import TOOL_DIFFERS
from pfx_converters.queueing.times import (
    GENERAL_SCALAR,
    NO_TIME,
    Family,
    TimeReader,
    as_mmpp2,
    as_process,
    family_of,
    general_fields,
    is_phase_type,
)

_PHASE_TYPE = frozenset({"Exp", "Erlang", "HyperExp", "Coxian", "Cox2", "PH", "APH"})
_GENERAL = {
    "Det": ("deterministic", {"value": GENERAL_SCALAR}),
    "Uniform": ("uniform", {"a": "min", "b": "max"}),
    "Normal": ("normal", {"mu": "mean", "sigma": "deviation"}),
    "Lognormal": ("lognormal", {"mu": "mu", "sigma": "sigma"}),
    "Weibull": ("weibull", {"alpha": "scale", "beta": "shape"}),
    "Pareto": ("pareto", {"alpha": "shape", "scale": "scale"}),
    "Gamma": ("gamma", {"alpha": "shape", "beta": "scale"}),
    "Poisson": ("poisson", {"lambda": GENERAL_SCALAR}),
}
"""Each one's form in the model, and the model's name for each of its fields."""
_MMPP2_FIELDS = ("lambda0", "lambda1", "sigma0", "sigma1")
_FIRST_BRANCH = 0.99
"""The probability with which LINE begins its search for a hyperexponential of given moments."""


def read_time(spec: Json, reader: TimeReader) -> Service | None:
    family, fields = spec["type"].text(), spec["params"]
    if spec.value is None or family == "Disabled":
        return None
    if family == "Immediate":
        return NO_TIME
    if family == "Replayer":
        return reader.trace(fields["fileName"].value)
    if family == "MMPP2" and fields.value:
        return reader.mmpp2([fields[name].value for name in _MMPP2_FIELDS])
    if family in ("MAP", "MMPP2"):
        return reader.markovian_process(*([row.values() for row in spec["map"][key].items()] for key in ("D0", "D1")))
    if family not in _PHASE_TYPE and family not in _GENERAL:
        raise reader.unknown(family)
    if not fields.value and spec["fit"].value and not spec["ph"].value:
        return _fitted(family, spec["fit"], reader)
    if family in ("PH", "APH") or (spec["ph"].value and not fields.value):
        return reader.phase_type(spec["ph"]["alpha"].values(), [row.values() for row in spec["ph"]["T"].items()])
    if family in _GENERAL:
        form, names = _GENERAL[family]
        return reader.general(form, {ours: fields[theirs].value for theirs, ours in names.items()})
    match family:
        case "Exp":
            return reader.exponential(fields["rate" if fields["lambda"].value is None else "lambda"].value)
        case "Erlang":
            return reader.erlang(fields["lambda"].value, fields["k"].value)
        case "HyperExp":
            return reader.hyperexponential(fields["p"].values(), fields["lambda"].values())
    rates, finishing = fields["mu"].values(), fields["phi"].values()
    return reader.coxian(rates, finishing[:-1] if finishing[-1:] == [1] and len(finishing) == len(rates) else finishing)


def _fitted(family: str, fit: Json, reader: TimeReader) -> Service:
    """The distribution that LINE builds from moments."""
    method, mean = fit["method"].text(), reader.positive(fit["mean"].value, "the mean")
    if method not in ("fitMean", "fitMeanAndOrder", "fitMeanAndSCV"):
        raise reader.reading.refuse(f"{reader.what} is fitted by '{method}'", fit.at)
    scv = reader.positive(fit["scv"].value, "the SCV") if method == "fitMeanAndSCV" else None
    if family == "Erlang":
        order = math.ceil(1 / scv) if scv else reader.positive(fit["order"].value or 1, "the order")
        return reader.erlang(order / mean, order)
    if family == "Gamma" and scv:
        return reader.general("gamma", {"shape": 1 / scv, "scale": mean * scv})
    if family == "Lognormal" and scv:
        variance = math.log1p(scv)
        return reader.general("lognormal", {"mu": math.log(mean) - variance / 2, "sigma": math.sqrt(variance)})
    if family == "Det" and method == "fitMean":
        return Service(deterministic=mean)
    if family == "HyperExp" and scv and scv > 1:
        return _hyperexponential(mean, scv, reader)
    if family != "Exp" and scv != 1:
        message = f"{reader.what} is a {family} given by {method}; as in LINE, it is read as exponential"
        reader.reading.warn(TOOL_DIFFERS, message, fit.at, "give its parameters")
    return Service(mean=mean)


def _hyperexponential(mean: float, scv: float, reader: TimeReader) -> Service:
    """Two branches, taken with probabilities p and 1 − p, with the means m (1 − d/p) and m (1 + d/(1 − p)).

    Here d = ±√(p (1 − p) (scv − 1) / 2). As in LINE, d is positive if that gives positive means, and otherwise
    negative; if neither does, p is divided by 10.
    """
    share = _FIRST_BRANCH
    while True:
        spread = math.sqrt(share * (1 - share) * (scv - 1) / 2)
        for offset in (spread, -spread):
            means = mean * (1 - offset / share), mean * (1 + offset / (1 - share))
            if min(means) > 0:
                return reader.hyperexponential([share, 1 - share], [1 / time for time in means])
        share /= 10


def time_json(time: Service, speed: float = 1) -> dict[str, object] | None:
    """A bound time, run at `speed`. None if LINE has no such time."""
    if is_phase_type(time) or takes_no_time(time):
        return _phase_type_json(family_of(time, speed))
    if time.trace:
        return (
            {"type": "Replayer", "params": {"fileName": time.trace.file, **_mean_of(time)}} if time.trace.file else None
        )
    if rates := as_mmpp2(time, speed):
        return {"type": "MMPP2", "params": dict(zip(_MMPP2_FIELDS, rates, strict=True))}
    if matrices := as_process(time, speed):
        return {"type": "MAP", "map": dict(zip(("D0", "D1"), matrices, strict=True))}
    for family, (form, names) in _GENERAL.items():
        if values := general_fields(time, form, speed):
            return {"type": family, "params": {theirs: values[ours] for theirs, ours in names.items()}}
    return None


def _mean_of(time: Service) -> dict[str, float]:
    """LINE uses a trace's mean if it does not find the file."""
    return {"mean": mean_time(time)} if time.trace and time.trace.times else {}


def _phase_type_json(time: Family) -> dict[str, object]:
    rates, shares = [float(rate) for rate in time.rates], list(time.shares)
    match time.name:
        case "zero":
            return {"type": "Immediate"}
        case "exponential":
            return {"type": "Exp", "params": {"lambda": rates[0]}}
        case "erlang":
            return {"type": "Erlang", "params": {"lambda": rates[0], "k": len(rates)}}
        case "coxian":
            return {"type": "Coxian", "params": {"mu": rates, "phi": shares}}
        case "hyperexponential" if len(rates) == 2:
            return {"type": "HyperExp", "params": {"p": shares, "lambda": rates}}
    # LINE's MVA takes an acyclic time only under the name APH.
    acyclic = not any(any(row[:i]) for i, row in enumerate(time.generator))
    generator = [[float(rate) for rate in row] for row in time.generator]
    return {"type": "APH" if acyclic else "PH", "ph": {"alpha": shares, "T": generator}}
