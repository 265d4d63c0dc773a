"""What the formats of networks have no field for: put into extras when writing, and taken from them when reading."""

from __future__ import annotations

import json
from collections.abc import Mapping
from contextlib import suppress
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeVar

from pfx.ir.base import Caveat, FrozenDict, Measure, Node
from pfx.ir.binding import free_names
from pfx.ir.diagnostics import Pointer
from pfx.ir.document import Document
from pfx.ir.expr import Count, Expr, Leaf, add, substitute
from pfx.ir.network import JobClass, LoadStep, Mode, QueueingNetwork, Service, Station
from pfx.toolkit import MARK, Extras, Source, check_network, discipline_of, product_form_obstacles, same_rate
from pfx_converters.queueing.reading import Reading
from pfx_converters.queueing.times import one_exponential_rate

if TYPE_CHECKING:
    from pfx.toolkit import Spot

_Part = TypeVar("_Part", Station, JobClass)
# These change how a model is drawn and reported, or swap one spelling of a station for another.
_RESTORABLE = frozenset({"position", "reference", "reference_visits", "servers", "speeds", "discipline", "class_limit"})
_NODE_FIELDS = ("start", "reference", "station", "source", "target", "node", "nodes")
_CLASS_FIELDS = ("job_class", "to_class", "classes")
ROUTERS = "routers"
"""The topic of the note that lists the model's own routers, which reading would otherwise eliminate."""
ONE_CLASS = "one class"
"""The topic of a note that restores an MSCCC station. It holds while one class is served, and is applied last."""


def restoring_note(original: Node, fields: tuple[str, ...], **provided: Any) -> str:
    """A note that restores some fields of a part, provided that it comes back with the given values in others."""
    kept = original.model_dump(mode="json", include=set(fields))
    return json.dumps([kept, provided], separators=(",", ":"))


def extras_in_comment(source: Source) -> Extras:
    """The extras of an XML file that has them in a comment."""
    from lxml import etree

    marked = next((comment.text for comment in source.xml.iter(etree.Comment) if MARK in (comment.text or "")), None)
    return Extras.decode(marked, source.locate(source.xml)) if marked else Extras()


def population_suffix(jobs: object) -> str:
    """The end of the topic of a note that holds only while the model has this many closed jobs."""
    return f" for {jobs} jobs"


def _same(found: Any, expected: Any) -> bool:
    if isinstance(found, list) and isinstance(expected, list):
        return len(found) == len(expected) and all(map(same_rate, found, expected))
    return bool(found == expected)


class _AsRead:
    """The network as the file has it, on which it depends whether a note still holds."""

    def __init__(self, network: QueueingNetwork) -> None:
        self.network = network
        self.jobs = add(job_class.population or 0 for job_class in network.classes)

    @cached_property
    def is_bcmp(self) -> bool:
        if any(found.severity == "error" for found in check_network(self.network)):
            return False
        return not product_form_obstacles(self.network)


def _holds(topic: str, part: Node, read: _AsRead) -> bool:
    if topic.endswith(" jobs"):
        return topic.endswith(population_suffix(read.jobs))
    if not isinstance(part, Station):
        return True
    discipline = discipline_of(part)
    if topic.endswith(ONE_CLASS):
        fcfs_alike = discipline.in_arrival_order or one_exponential_rate(part.service.values())
        return len(part.service) == 1 and not discipline.is_delay and fcfs_alike
    # Servers and speeds are interchangeable only where it does not matter which jobs are in service.
    if topic.endswith("speeds") and not discipline.shares_servers:
        insensitive = discipline.symmetric and discipline.has_waiting and read.is_bcmp
        return insensitive or one_exponential_rate(part.service.values())
    return True


def _with_notes_applied(part: _Part, notes: Mapping[str, Mapping[str, str]], sort: str, read: _AsRead) -> _Part:
    for topic, table in sorted(notes.items(), key=lambda note: note[0].endswith(ONE_CLASS)):
        if topic.startswith(sort) and part.name in table and _holds(topic, part, read):
            # A note that is damaged, or that an edit has overtaken, leaves the part as the file has it.
            with suppress(ValueError, TypeError, AttributeError, OverflowError, RecursionError):
                kept, provided = json.loads(table[part.name])
                fields = part.model_dump(mode="json")
                if kept.keys() <= _RESTORABLE and all(_same(fields.get(key), provided[key]) for key in provided):
                    part = part.model_validate({**fields, **kept})
    return part


def renamed(network: QueueingNetwork, nodes: Mapping[str, str], classes: Mapping[str, str]) -> QueueingNetwork:
    """The network with other names for the nodes, regions and classes that the tables list. Measures are left alone."""
    if all(old == new for table in (nodes, classes) for old, new in table.items()):
        return network
    tables = {**dict.fromkeys(_NODE_FIELDS, nodes), **dict.fromkeys(_CLASS_FIELDS, classes)}

    def counted(leaf: Leaf) -> Expr:
        return Count(nodes.get(leaf.name, leaf.name)) if isinstance(leaf, Count) else leaf

    def changed(value: Any, table: Mapping[str, str]) -> Any:
        if isinstance(value, str):
            return table.get(value, value)
        if isinstance(value, Mapping):  # every table of a network is keyed by class
            return FrozenDict({classes.get(name, name): changed(entry, {}) for name, entry in value.items()})
        if isinstance(value, LoadStep) and value.mean is not None:
            return value.replace(mean=substitute(value.mean, counted))
        if isinstance(value, Service | Measure | Caveat):
            return value
        if isinstance(value, Node):
            own = {
                **tables,
                "name": classes if isinstance(value, JobClass) else {} if isinstance(value, Mode) else nodes,
            }
            return value.replace(**{field: changed(entry, own.get(field, {})) for field, entry in value})
        return tuple(changed(entry, table) for entry in value) if type(value) is tuple else value

    result: QueueingNetwork = changed(network, {})
    return result


def restored_document(
    reading: Reading, network: QueueingNetwork, spots: Mapping[Pointer, Spot], extras: Extras
) -> Document:
    """The document of a network that was read, with all that its extras restore."""
    reading.raise_or_report()
    read = _AsRead(network)
    network = network.replace(
        stations=tuple(_with_notes_applied(part, extras.notes, "stations", read) for part in network.stations),
        classes=tuple(_with_notes_applied(part, extras.notes, "classes", read) for part in network.classes),
        measures=(*extras.measures, *network.measures),
        default_measures=extras.default_measures,
        caveats=tuple(dict.fromkeys((*extras.caveats, *network.caveats))),
    )
    network = renamed(network, extras.names.get("stations", {}), extras.names.get("classes", {}))
    used = {name for name, _ in free_names(network)} if reading.variables else set()
    variables = {name: at for name, at in reading.variables.items() if name in used}
    document = Document(
        name=extras.name, description=extras.description, parameters=dict.fromkeys(variables), model=network
    )
    return reading.source.attach(document, {**spots, **{("parameters", name): at for name, at in variables.items()}})
