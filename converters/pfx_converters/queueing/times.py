"""Service times: built from the families that the tools name, and recognised as those families again."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from pathlib import PureWindowsPath
from typing import TYPE_CHECKING, NamedTuple

from pfx.ir.base import Node
from pfx.ir.codes import BAD_VALUE
from pfx.ir.expr import evaluate, is_number
from pfx.ir.limits import limits, past_limit
from pfx.ir.network import Service, Station
from pfx.ir.times import MarkovianProcess, ModulatedPoisson, Trace
from pfx.toolkit import NOISE, discipline_of, exponential_rate, same_rate, takes_no_time
from pfx_converters.queueing.reading import Reading, Skip

if TYPE_CHECKING:
    from pfx.toolkit import Spot

NO_TIME = Service(mean=0)
SUM_NOISE = 1e-6
"""How far from 1 JMT's simulator lets probabilities sum."""
GENERAL_SCALAR = "parameter"
"""The name that the tables of general times give to the number of a form that has only one."""
_MOST_STAGES = 1000


class TimeReader:
    """Builds one time. `what` names it in messages: "the service time of class 'a' at 'cpu'"."""

    def __init__(self, reading: Reading, what: str, at: Spot) -> None:
        self.reading, self.what, self.at = reading, what, at

    def unknown(self, family: str) -> Skip:
        return self.reading.refuse(f"{self.what} has the distribution {family or 'of no name'}", self.at)

    def general(self, form: str, given: Mapping[str, object]) -> Service:
        """A time that is not phase-type, from the fields of its form. The model's check judges their ranges."""
        values = {
            name: self.reading.signed(value, f"the {name} in {self.what}", self.at) for name, value in given.items()
        }
        if form == "gamma" and is_number(shape := values["shape"]) and is_number(scale := values["scale"]):
            whole = math.isclose(shape, round(shape), rel_tol=NOISE) and 1 <= round(shape) <= _MOST_STAGES
            if whole and scale > 0:
                return self.erlang(1 / scale, round(shape))
        return Service.model_validate({form: values.get(GENERAL_SCALAR, values)})

    def _matrix(self, rows: Sequence[Sequence[object]]) -> tuple[tuple[float, ...], ...]:
        what = f"a rate in {self.what}"
        return tuple(tuple(self.reading.number(rate, what, self.at, -math.inf) for rate in row) for row in rows)

    def markovian_process(self, d0: Sequence[Sequence[object]], d1: Sequence[Sequence[object]]) -> Service:
        return Service(map=MarkovianProcess(d0=self._matrix(d0), d1=self._matrix(d1)))

    def mmpp2(self, given: Sequence[object]) -> Service:
        """From the rates of events in the two phases, and then the rates at which each phase ends."""
        first, second, onward, back = (self.reading.value(rate, f"a rate in {self.what}", self.at) for rate in given)
        return Service(mmpp=ModulatedPoisson(rates=(first, second), switching=((0, onward), (back, 0))))

    def trace(self, path: object) -> Service:
        """A path on the author's computer means nothing here, so a file of that name is looked for beside the model."""
        name = PureWindowsPath(path.strip()) if isinstance(path, str) else PureWindowsPath()
        self._require(bool(name.name), "names no file")
        return Service(trace=Trace(file=name.name if name.anchor or ".." in name.parts else name.as_posix()))

    def positive(self, given: object, field: str = "a rate") -> float:
        return self.reading.positive(given, f"{field} in {self.what}", self.at)

    def probability(self, given: object) -> float:
        return self.reading.probability(given, f"a probability in {self.what}", self.at)

    def exponential(self, rate: object) -> Service:
        """A rate of 0 passes: at a source it means no arrivals, and at a station the model's check refuses it."""
        if rate in ("Infinity", math.inf):
            return NO_TIME
        return Service(rate=self.reading.value(rate, f"the rate in {self.what}", self.at))

    def erlang(self, rate: object, phases: object) -> Service:
        count = self.reading.whole(phases, f"the number of phases in {self.what}", self.at, 1)
        if count > limits().expression_size:
            (found,) = past_limit("expression_size", f"{self.what} has too many phases").diagnostics
            raise self.reading.error(found.code, found.message, self.at, found.hint)
        each = self.positive(rate)
        return Service(rate=each) if count == 1 else Service(rates=(each,) * count, proceed=(1,) * (count - 1))

    def coxian(self, rates: Sequence[object], finishing: Sequence[object]) -> Service:
        """`finishing` has, for each stage but the last, the probability of stopping after it."""
        self._require(len(finishing) == len(rates) - 1, "needs one probability for each rate")
        proceed = [1 - self.probability(given) for given in finishing]
        proceed = proceed[: proceed.index(0)] if 0 in proceed else proceed
        stages = [self.positive(rate) for rate in rates[: len(proceed) + 1]]
        return Service(rates=tuple(stages), proceed=tuple(proceed)) if proceed else Service(rate=stages[0])

    def hyperexponential(self, shares: Sequence[object], rates: Sequence[object]) -> Service:
        self._require(len(shares) == len(rates), "needs one probability for each rate")
        branches = [(p, self.positive(rate)) for p, rate in zip(self._initial(shares), rates, strict=True) if p]
        if len({rate for _, rate in branches}) == 1:
            return Service(rate=branches[0][1])
        generator = (tuple(-rate * (i == j) for j in range(len(branches))) for i, (_, rate) in enumerate(branches))
        return Service(initial=tuple(share for share, _ in branches), generator=tuple(generator))

    def phase_type(self, initial: Sequence[object], generator: Sequence[Sequence[object]]) -> Service:
        square = all(len(row) == len(initial) for row in (generator, *generator))
        self._require(square, "needs a square matrix with a row for each initial probability")
        rows = self._matrix(generator)
        start = self._initial(initial)
        if len(rows) == 1:
            return Service(rate=self.positive(-rows[0][0]))
        return Service(initial=tuple(start), generator=rows)

    def _initial(self, given: Sequence[object]) -> list[float]:
        shares = [self.probability(share) for share in given]
        total = math.fsum(shares)
        self._require(abs(total - 1) <= SUM_NOISE, f"has probabilities that sum to {total:g}, not to 1")
        return [share / total for share in shares]

    def _require(self, condition: bool, complaint: str) -> None:
        if not condition:
            raise self.reading.error(BAD_VALUE, f"{self.what} {complaint}", self.at)


def one_exponential_rate(services: Collection[Service]) -> bool:
    """Whether the times are all exponential with one rate, or all zero, as BCMP asks of an FCFS station."""
    rates = [rate for service in services if (rate := exponential_rate(service)) is not None]
    if len(rates) < len(services):
        return all(map(takes_no_time, services))
    return all(same_rate(rates[0], rate) for rate in rates)


def is_bcmp(station: Station, visitors: Collection[str]) -> bool:
    discipline = discipline_of(station)
    if station.capacity is not None or discipline.class_limited:
        return not visitors
    services = [station.service[name] for name in visitors if name in station.service]
    return discipline.symmetric or (discipline.in_arrival_order and one_exponential_rate(services))


class Family(NamedTuple):
    """A bound time as the tools name it. `shares` are the probabilities of finishing (coxian) or starting (others)."""

    name: str
    rates: Sequence[float] = ()
    shares: Sequence[float] = ()
    generator: Sequence[Sequence[float]] = ()


def family_of(service: Service, speed: float = 1) -> Family:
    """The narrowest of zero, exponential, erlang, coxian, hyperexponential and phase-type, run at `speed`."""
    if takes_no_time(service):
        return Family("zero")
    if (rate := exponential_rate(service)) is not None:
        return Family("exponential", [evaluate(rate) * speed])
    if service.rates:
        rates = [evaluate(rate) * speed for rate in service.rates]
        finishing = [*(1.0 - evaluate(share) for share in service.proceed), 1.0]
        return Family("erlang" if len(set(rates)) == 1 and not any(finishing[:-1]) else "coxian", rates, finishing)
    generator = [[evaluate(rate) * speed for rate in row] for row in service.generator]
    rates = [-row[i] for i, row in enumerate(generator)]
    parallel = all(sum(map(bool, row)) == 1 for row in generator)
    name = "hyperexponential" if parallel else "phase-type"
    return Family(name, rates, [float(evaluate(share)) for share in service.initial], generator)


def general_fields(service: Service, form: str, speed: float = 1) -> dict[str, float]:
    """The fields of a bound time that is run at `speed`; none unless it has this form."""
    if (given := getattr(service, form)) is None:
        return {}
    fields = dict(given) if isinstance(given, Node) else {GENERAL_SCALAR: given}
    values = {name: float(evaluate(value)) for name, value in fields.items()}
    for name in values.keys() - {"shape", "sigma"}:
        values[name] = values[name] - math.log(speed) if name == "mu" else values[name] / speed
    return values


def as_process(service: Service, speed: float = 1) -> tuple[list[list[float]], list[list[float]]] | None:
    """The matrices D0 and D1 of a bound MAP or MMPP, run at `speed`."""
    if service.map:
        hidden, events = (
            [[evaluate(rate) * speed for rate in row] for row in d] for d in (service.map.d0, service.map.d1)
        )
        return hidden, events
    if not service.mmpp:
        return None
    rates = [evaluate(rate) * speed for rate in service.mmpp.rates]
    hidden = [[evaluate(rate) * speed for rate in row] for row in service.mmpp.switching]
    for i, row in enumerate(hidden):
        row[i] = -(math.fsum(row[:i] + row[i + 1 :]) + rates[i])
    return hidden, [[rate * (i == j) for j in range(len(rates))] for i, rate in enumerate(rates)]


def as_mmpp2(service: Service, speed: float = 1) -> list[float] | None:
    """The arguments of `TimeReader.mmpp2`, if the time is an MMPP of two phases."""
    if not service.mmpp or len(service.mmpp.rates) != 2:
        return None
    (_, onward), (back, _) = service.mmpp.switching
    return [float(evaluate(rate) * speed) for rate in (*service.mmpp.rates, onward, back)]


def is_phase_type(service: Service) -> bool:
    return service.rate is not None or service.mean is not None or bool(service.rates or service.generator)


def as_phase_type(family: Family) -> Family:
    if family.generator:
        return family
    size = len(family.rates)
    generator = [[0.0] * size for _ in family.rates]
    for i, (rate, finishing) in enumerate(zip(family.rates, family.shares, strict=True)):
        generator[i][i] = -rate
        if i + 1 < size:
            generator[i][i + 1] = rate * (1 - finishing)
    return Family("phase-type", family.rates, [1.0, *[0.0] * (size - 1)], generator)
