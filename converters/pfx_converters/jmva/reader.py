"""Reading JMVA. Its queues are read as processor sharing, since their times may differ by class."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from pfx.ir.codes import BAD_VALUE, MISSING, UNUSED
from pfx.ir.diagnostics import InvalidModel, Location, Pointer
from pfx.ir.document import Document
from pfx.ir.expr import Expr, add, is_number
from pfx.ir.network import Arrival, JobClass, QueueingNetwork, Route, Service, Station
from pfx.toolkit import MARK, NOISE, VISITS_ONLY, Extras, ReadOptions, Source, child, children, local_name, text_of
from pfx_converters.jmva.routing import routing
from pfx_converters.queueing.extras import restored_document
from pfx_converters.queueing.reading import IGNORED, TOOL_DIFFERS, Reading, Skip
from pfx_converters.queueing.writing import server_count

if TYPE_CHECKING:
    from lxml.etree import _Element as Element

    from pfx.toolkit import Spot

_PRIORITY_STATIONS = {"prsstation": "preemptive priority", "holstation": "head-of-line priority"}
_STATIONS = {"delaystation", "listation", "ldstation", *_PRIORITY_STATIONS}
_TYPED_DIGITS = 1e-6
"""How nearly two classes' lists of times must be proportional."""


@dataclass
class _Class:
    element: Element
    population: Expr | None = None
    rate: Expr | None = None
    visits: dict[str, Expr] = field(default_factory=dict)


def read(source: Source, options: ReadOptions) -> Document:
    root = source.xml
    parameters = child(root, "parameters")
    if parameters is None:
        raise InvalidModel.of(MISSING, "a JMVA model needs a <parameters> element", source.locate(root))
    reading = Reading(source)
    if root.get("jaba") == "true":
        reading.refuse("this is a JABA bottleneck study, with no workload to solve", root)
        reading.raise_or_report()
    for region in root.iter("{*}blockingRegion"):
        reading.refuse("the model has a finite capacity region (blockingRegion)", region)
    for unknown in children(parameters):
        if local_name(unknown) not in ("classes", "stations", "ReferenceStation", "blockingRegion", "pragma"):
            reading.refuse(f"the model has a <{local_name(unknown)}> element", unknown)
    if (sweep := child(root, "whatIf")) is not None:
        reading.note(IGNORED, "the what-if analysis is left out; this is the base model", sweep, "use pfx sweep")
    network, spots = _Reader(reading, parameters).network()
    text = text_of(root, "description") or ""
    extras = Extras.decode(text, source.locate(root) if MARK in text else Location(source.name))
    description = extras.description or text.partition(MARK)[0].strip() or None
    return restored_document(reading, network, spots, extras.replace(description=description))


class _Reader:
    def __init__(self, reading: Reading, parameters: Element) -> None:
        self.reading, self.parameters = reading, parameters
        self.classes: dict[str, _Class] = {}
        self.elements: dict[str, Element] = {}
        listed = self._listed("classes")
        for element in listed:
            with suppress(Skip):
                self._class(element)
        if len(self.classes) < len(listed) or not listed:
            reading.raise_or_report()  # the stations' entries could not be matched to classes
        self.population = add(part.population for part in self.classes.values() if part.population is not None)

    def network(self) -> tuple[QueueingNetwork, dict[Pointer, Spot]]:
        stations = []
        for element in self._listed("stations"):
            with suppress(Skip):
                stations.append(self._station(element))
        self.reading.raise_or_report()
        listing = child(self.parameters, "ReferenceStation")
        references = {} if listing is None else {e.get("name"): e.get("refStation") for e in children(listing)}
        classes = [self._job_class(name, references.get(name)) for name in self.classes]
        arrivals: list[Arrival] = []
        routes: list[Route] = []
        for name, part in self.classes.items():
            if part.visits and part.rate != 0:
                entering, moving = routing(name, part.visits, part.rate)
                arrivals += entering
                routes += moving
        spots: dict[Pointer, Spot] = {
            **{("classes", i): self.classes[part.name].element for i, part in enumerate(classes)},
            **{("stations", i): self.elements[part.name] for i, part in enumerate(stations)},
            **{("arrivals", i): self.classes[part.job_class].element for i, part in enumerate(arrivals)},
            **{("routes", i): self.elements[part.source] for i, part in enumerate(routes)},
        }
        parts = {"classes": classes, "stations": stations, "arrivals": arrivals, "routes": routes}
        return QueueingNetwork.model_validate({**parts, "caveats": [VISITS_ONLY]}), spots

    def _listed(self, tag: str) -> list[Element]:
        listing = child(self.parameters, tag)
        found = [] if listing is None else list(children(listing))
        if listing is None or not found:
            self.reading.error(MISSING, f"the model has no {tag}", self.parameters)
        elif (number := listing.get("number", "").strip()) and number != str(len(found)):
            message = f'<{tag}> says number="{number}", which JMVA trusts, but holds {len(found)}; all are read'
            self.reading.warn(TOOL_DIFFERS, message, listing)
        return found

    def _class(self, element: Element) -> None:
        reading, tag = self.reading, local_name(element)
        name = reading.new_name(element.get("name"), "class", self.classes, element)
        part = self.classes[name] = _Class(element)
        if tag == "openclass":
            part.rate = reading.value(element.get("rate"), f"the arrival rate of class '{name}'", element)
        elif tag == "closedclass":
            part.population = reading.value(element.get("population"), f"the population of class '{name}'", element)
            if is_number(jobs := part.population):
                part.population = int(jobs)
                if jobs != int(jobs):
                    message = f"class '{name}' has {jobs:g} jobs; as in JMVA, that is rounded down to {int(jobs)}"
                    reading.warn(BAD_VALUE, message, element)
        else:
            raise reading.refuse(f"class '{name}' is a <{tag}>", element)
        if 0 in (part.rate, part.population):
            reading.warn(TOOL_DIFFERS, f"class '{name}' has no jobs, which JMVA rejects; its results are 0", element)

    def _job_class(self, name: str, reference: str | None) -> JobClass:
        part = self.classes[name]
        if not part.visits:
            if part.population:
                self.reading.error(MISSING, f"the jobs of closed class '{name}' visit no station", part.element)
            elif part.rate:
                self.reading.warn(UNUSED, f"class '{name}' visits no station", part.element)
        if part.population is None or not part.visits:
            return JobClass(name=name)
        if reference is None or reference not in part.visits:
            reference = min(part.visits, key=lambda station: not is_number(part.visits[station]))
        return JobClass(name=name, population=part.population, start=reference, reference_visits=part.visits[reference])

    def _station(self, element: Element) -> Station:
        reading, tag = self.reading, local_name(element)
        if tag not in _STATIONS:
            raise reading.refuse(f"station '{element.get('name', '')}' is a <{tag}>", element)
        name = reading.new_name(element.get("name"), "station", self.elements, element)
        self.elements[name] = element
        visitors = []
        for job_class, entry in self._entries(element, name, "visits").items():
            with suppress(Skip):
                if count := reading.value(text_of(entry), f"the visits of class '{job_class}' to '{name}'", entry):
                    self.classes[job_class].visits[name] = count
                    visitors.append(job_class)
        ranked = len({self.classes[visitor].element.get("priority", "0") for visitor in visitors}) > 1
        if tag in _PRIORITY_STATIONS and ranked:
            reading.refuse(f"station '{name}' serves by {_PRIORITY_STATIONS[tag]} ({tag})", element)
        times = self._times(element, name, visitors)
        service = {job_class: Service(mean=listed[0]) for job_class, listed in times.items()}
        if tag == "delaystation":
            return Station(name=name, discipline="is", service=service)
        servers = reading.count(element.get("servers", "1"), f"the number of servers at '{name}'", element, 1)
        station = Station(name=name, discipline="ps", servers=servers, service=service)
        busy = {job_class: times[job_class] for job_class in visitors if any(times[job_class])}
        if tag in _PRIORITY_STATIONS and not ranked and len({listed[0] for listed in busy.values()}) > 1:
            # Among equals the order is FCFS, whose results then depend on the routing that JMVA does not give.
            reading.refuse(f"the priority station '{name}' ({tag}) has times that differ by class", element)
        if any(len(listed) > 1 for listed in busy.values()):
            return self._load_dependent(station, busy)
        if busy:
            self._warn_of_servers(station, tag)
        return station

    def _entries(self, station: Element, name: str, tag: str) -> dict[str, Element]:
        """Each class's element under <visits> or <servicetimes>."""
        listing = child(station, tag)
        if listing is None:
            raise self.reading.error(MISSING, f"station '{name}' has no <{tag}>", station)
        entries = list(children(listing))
        labels = [entry.get("customerclass", "") for entry in entries]
        if len(set(labels)) == len(labels) < len(self.classes) and all(label in self.classes for label in labels):
            message = f"<{tag}> of station '{name}' omits some classes, which only the LQNS tools allow"
            self.reading.warn(TOOL_DIFFERS, f"{message}; the entries are matched by name", listing)
            return dict(zip(labels, entries, strict=True))
        if len(entries) != len(self.classes):
            message = f"<{tag}> of station '{name}' has {len(entries)} entries for {len(self.classes)} classes"
            raise self.reading.error(BAD_VALUE, message, listing, "list every class, with 0 if it does not visit")
        wrong = [(label, meant) for label, meant in zip(labels, self.classes, strict=True) if label not in ("", meant)]
        if wrong:
            label, meant = wrong[0]
            message = f"in <{tag}> of station '{name}', the entry for '{label}' is in the position of '{meant}'"
            if any(label in self.classes for label, _ in wrong):
                hint = (
                    "JMVA matches entries by position, and other tools by name; put the entries in the classes' order"
                )
                self.reading.error(BAD_VALUE, message, listing, hint)
            else:
                self.reading.warn(BAD_VALUE, f"{message}; as in JMVA, the position is used", listing)
        return dict(zip(self.classes, entries, strict=True))

    def _times(self, station: Element, name: str, visitors: list[str]) -> dict[str, list[Expr]]:
        """Each class's mean times with 1, 2, … jobs present. Only a visitor's must be readable."""
        times: dict[str, list[Expr]] = {}
        visiting = set(visitors)
        entries = self._entries(station, name, "servicetimes")
        for job_class in visitors:
            if job_class not in entries:
                self.reading.error(
                    MISSING, f"class '{job_class}' visits '{name}' but has no service time there", station
                )
        for job_class, entry in entries.items():
            what, text = f"the service time of class '{job_class}' at '{name}'", text_of(entry) or ""
            listed = text.rstrip(";").split(";") if local_name(station) == "ldstation" else [text]
            with suppress(Skip) if job_class in visiting else self.reading.unreported():
                times[job_class] = [self.reading.value(time, what, entry) for time in listed]
        if not visiting <= times.keys():
            raise Skip
        return times

    def _warn_of_servers(self, station: Station, tag: str) -> None:
        at = self.elements[station.name]
        if tag == "ldstation" and self.population != 1:
            message = f"ldstation '{station.name}' has one time for each class, and is read as an ordinary queue"
            self.reading.warn(TOOL_DIFFERS, f"{message}, as the LQNS tools mean it; JMVA would not read it so", at)
        elif station.servers != 1 and self.population != 0:
            message = f"JMVA only approximates the servers of '{station.name}', so its results differ from exact ones"
            self.reading.note(TOOL_DIFFERS, message, at)

    def _load_dependent(self, station: Station, times: dict[str, list[Expr]]) -> Station:
        """The total rate with n jobs is 1 / S(n), so the speed is S(1) / S(n)."""
        reading, at, what = self.reading, self.elements[station.name], f"load-dependent station '{station.name}'"
        if visitor := next((name for name in times if self.classes[name].population is None), None):
            raise reading.refuse(
                f"{what} has times for only a limited number of jobs, but the open class '{visitor}' visits it", at
            )
        needed = int(self.population) if is_number(self.population) else max(map(len, times.values()))
        curves = []
        for job_class, listed in times.items():
            if len(listed) != needed:
                message = f"{what} has {len(listed)} times for class '{job_class}', but the model has {needed} jobs"
                if len(listed) < needed:
                    raise reading.error(BAD_VALUE, message, at, "give one time for each number of jobs")
                reading.warn(TOOL_DIFFERS, f"{message}; JMVA would use 0 for them all", at)
            means = [reading.positive(time, f"a time at {what}", at) for time in listed[: max(needed, 1)]]
            curves.append([means[0] / mean for mean in means])
        speeds = curves[0]
        for curve in curves[1:]:
            if not all(math.isclose(a, b, rel_tol=_TYPED_DIGITS) for a, b in zip(curve, speeds, strict=True)):
                raise reading.refuse(f"the times at {what} depend on the load differently for each class", at)
            if not all(math.isclose(a, b, rel_tol=NOISE) for a, b in zip(curve, speeds, strict=True)):
                reading.warn(
                    BAD_VALUE,
                    f"the classes' times at {what} are nearly proportional, and are treated as exactly so",
                    at,
                )
        if station.servers != 1:
            reading.warn(IGNORED, f"the times of {what} give its total rate, so its 'servers' is left out", at)
        if servers := server_count(speeds):
            return station.replace(servers=servers)
        return station.replace(servers=1, speeds=tuple(speeds))
