"""LINE's distributions, read and written."""

from __future__ import annotations

import math

from pfx.ir.network import Service
from pfx_converters.line.values import Json
from pfx_converters.queueing.reading import TOOL_DIFFERS
from pfx_converters.queueing.times import NO_TIME, Family, TimeReader

_CORRELATED = frozenset(
    {"MAP", "MMPP2", "MMAP", "BMAP", "RAP", "DMAP", "MMDP2", "MarkedMMPP", "MPH", "NHPP", "MAPt", "PHt", "MMAPt"}
)
_MARKOVIAN = frozenset({"Exp", "Erlang", "HyperExp", "Coxian", "Cox2", "Gamma", "PH", "APH"})
_FIRST_BRANCH = 0.99
"""The probability with which LINE begins its search for a hyperexponential of given moments."""


def read_time(spec: Json, reader: TimeReader) -> Service | None:
    family, fields = spec["type"].text(), spec["params"]
    if spec.value is None or family == "Disabled":
        return None
    if family == "Immediate":
        return NO_TIME
    if family in _CORRELATED:
        raise reader.correlated(family)
    if family not in _MARKOVIAN:
        raise reader.not_markovian("Deterministic" if family == "Det" else family or "of no known family")
    if not fields.value and spec["fit"].value and not spec["ph"].value:
        return _fitted(family, spec["fit"], reader)
    if family in ("PH", "APH") or (spec["ph"].value and not fields.value):
        return reader.phase_type(spec["ph"]["alpha"].values(), [row.values() for row in spec["ph"]["T"].items()])
    match family:
        case "Exp":
            return reader.exponential(fields["rate" if fields["lambda"].value is None else "lambda"].value)
        case "Erlang":
            return reader.erlang(fields["lambda"].value, fields["k"].value)
        case "Gamma":
            return reader.gamma(fields["alpha"].value, fields["beta"].value)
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
        return reader.gamma(1 / scv, mean * scv)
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


def time_json(time: Family) -> dict[str, object]:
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
