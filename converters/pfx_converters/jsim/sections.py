"""Writing JSIM's sections. They are Java constructor calls, so order, classPath and name must all be exact."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING

from pfx.toolkit import add
from pfx_converters.jsim.distributions import FIELDS
from pfx_converters.queueing.times import Family, as_phase_type

if TYPE_CHECKING:
    from lxml.etree import _Element as Element

_STRATEGIES = "jmt.engine.NetStrategies."
_RANDOM = "jmt.engine.random."
_JAVA = "java.lang."


def _parameter(parent: Element, class_path: str, name: str, value: object = None, array: bool = False) -> Element:
    attributes = {**({"array": "true"} if array else {}), "classPath": class_path, "name": name}
    element = add(parent, "parameter" if parent.tag == "section" else "subParameter", attributes)
    if value is not None:
        add(element, "value", text=str(value))
    return element


class Sections:
    """Adds sections to nodes, with an entry for every class in every array."""

    def __init__(self, classes: Sequence[str]) -> None:
        self.classes = classes

    def _each_class(self, parent: Element, class_path: str, name: str) -> Iterator[tuple[Element, str]]:
        """A new array, for the caller to add one entry to after each class's label."""
        array = _parameter(parent, class_path, name, array=True)
        for job_class in self.classes:
            add(array, "refClass", text=job_class)
            yield array, job_class

    def queue(self, node: Element, size: int = -1, put: str = "TailStrategy") -> None:
        section = add(node, "section", {"className": "Queue"})
        _parameter(section, _JAVA + "Integer", "size", size)
        for array, _ in self._each_class(section, _JAVA + "String", "dropStrategies"):
            _parameter(array, _JAVA + "String", "dropStrategy", "drop")
        _parameter(section, _STRATEGIES + "QueueGetStrategies.FCFSstrategy", "FCFSstrategy")
        for array, _ in self._each_class(section, _STRATEGIES + "QueuePutStrategy", "QueuePutStrategy"):
            _parameter(array, f"{_STRATEGIES}QueuePutStrategies.{put}", put)

    def server(self, node: Element, kind: str, servers: int, times: Mapping[str, Family]) -> None:
        """A RandomSource, Delay, Server, PreemptiveServer or PSServer section."""
        section = add(node, "section", {"className": kind})
        if kind.endswith("Server"):
            _parameter(section, _JAVA + "Integer", "maxJobs", servers)
            for array, _ in self._each_class(section, _JAVA + "Integer", "numberOfVisits"):
                _parameter(array, _JAVA + "Integer", "numberOfVisits", 1)
        for array, job_class in self._each_class(section, _STRATEGIES + "ServiceStrategy", "ServiceStrategy"):
            _time(array, times.get(job_class), kind == "RandomSource")
        if kind == "PreemptiveServer":
            for array, _ in self._each_class(section, _STRATEGIES + "QueuePutStrategy", "PreemptiveStrategy"):
                _parameter(array, _STRATEGIES + "QueuePutStrategies.LCFSPRStrategy", "LCFSPRStrategy")
        if kind == "PSServer":
            for array, _ in self._each_class(section, _STRATEGIES + "PSStrategy", "PSStrategy"):
                _parameter(array, _STRATEGIES + "PSStrategies.EPSStrategy", "EPSStrategy")
            for array, _ in self._each_class(section, _JAVA + "Double", "serviceWeights"):
                _parameter(array, _JAVA + "Double", "serviceWeight", 1.0)

    def switch(self, node: Element, matrix: Mapping[str, Mapping[str, float]]) -> None:
        """A class with no row keeps its class."""
        section = add(node, "section", {"className": "ClassSwitch"})
        for array, old in self._each_class(section, _JAVA + "Object", "matrix"):
            row = matrix.get(old, {old: 1.0})
            total = sum(row.values())
            for cells, new in self._each_class(array, _JAVA + "Float", "row"):
                _parameter(cells, _JAVA + "Float", "cell", row.get(new, 0.0) / total)

    def router(self, node: Element, rows: Mapping[str, Mapping[str, float]]) -> None:
        """A class with no row gets the editor's default, which is an even split."""
        section = add(node, "section", {"className": "Router"})
        for array, job_class in self._each_class(section, _STRATEGIES + "RoutingStrategy", "RoutingStrategy"):
            if not rows.get(job_class):
                _parameter(array, _STRATEGIES + "RoutingStrategies.RandomStrategy", "Random")
                continue
            strategy = _parameter(array, _STRATEGIES + "RoutingStrategies.EmpiricalStrategy", "Probabilities")
            entries = _parameter(strategy, _RANDOM + "EmpiricalEntry", "EmpiricalEntryArray", array=True)
            for target, share in rows[job_class].items():
                entry = _parameter(entries, _RANDOM + "EmpiricalEntry", "EmpiricalEntry")
                _parameter(entry, _JAVA + "String", "stationName", target)
                _parameter(entry, _JAVA + "Double", "probability", share)


def _time(array: Element, time: Family | None, at_source: bool) -> None:
    def strategy(name: str, value: str | None = None) -> Element:
        return _parameter(array, f"{_STRATEGIES}ServiceStrategies.{name}", name, value)

    if time is None:
        strategy(*(("ServiceTimeStrategy", "null") if at_source else ("DisabledServiceTimeStrategy",)))
    elif time.name == "zero":
        strategy("ZeroServiceTimeStrategy")
    else:
        _distribution(strategy("ServiceTimeStrategy"), time)


def _distribution(strategy: Element, time: Family) -> None:
    values: list[float] = []
    if time.name == "exponential":
        family, title, values = "Exponential", "Exponential", [time.rates[0]]
    elif time.name == "erlang":
        family, title, values = "Erlang", "Erlang", [time.rates[0], len(time.rates)]
    elif time.name == "hyperexponential" and len(time.rates) == 2 and 0 < time.shares[0] < 1:
        family, title, values = "HyperExp", "Hyperexponential", [time.shares[0], *time.rates]
    elif time.name == "coxian" and len(time.rates) == 2:
        family, title, values = "CoxianDistr", "Coxian", [*time.rates, time.shares[0]]
    else:
        family, title = "PhaseTypeDistr", "Phase-Type"
    _parameter(strategy, _RANDOM + family, title)
    fields = _parameter(strategy, f"{_RANDOM}{family.removesuffix('Distr')}Par", "distrPar")
    for name, value in zip(FIELDS[family], values, strict=False):
        _parameter(fields, _JAVA + ("Long" if name == "r" else "Double"), name, value if name == "r" else float(value))
    if not values:
        time = as_phase_type(time)
        for name, rows in (("alpha", [time.shares]), ("T", time.generator)):
            matrix = _parameter(fields, _JAVA + "Object", name, array=True)
            for row in rows:
                vector = _parameter(matrix, _JAVA + "Object", "vector", array=True)
                for entry in row:
                    _parameter(vector, _JAVA + "Double", "entry", float(entry))
