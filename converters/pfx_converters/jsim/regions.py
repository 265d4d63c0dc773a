"""JSIM's finite capacity regions, read and written."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from typing import TYPE_CHECKING

from pfx.ir.expr import Expr, evaluate
from pfx.ir.network import Region, RegionLimit
from pfx.toolkit import add, child, children, local_name
from pfx_converters.jsim.parameters import read_bound
from pfx_converters.queueing.graph import NodeGraph

if TYPE_CHECKING:
    from lxml.etree import _Element as Element

_PARTS = {
    *("regionNode", "globalConstraint", "globalMemoryConstraint", "classConstraint", "classMemoryConstraint"),
    *("dropRules", "classWeight", "classSize", "groupConstraint", "groupMemoryConstraint", "groupClassList"),
    *("classSoftDeadline", "classDueDate", "classMemorySize"),
}


def read_region(graph: NodeGraph, element: Element) -> Region | None:
    """None if it sets no limit. A class with no rule waits."""
    reading = graph.reading
    name = reading.new_name(element.get("name"), "region", {}, element)
    for other in children(element):
        if local_name(other) not in _PARTS:
            reading.refuse(f"region '{name}' has a <{local_name(other)}> element", other)

    def bound(entry: Element | None, attribute: str) -> Expr | None:
        return None if entry is None else read_bound(reading, entry.get(attribute), f"a limit of '{name}'", entry, 0)

    def keyed(tag: str, key: str = "jobClass") -> dict[str, Element]:
        entries = {entry.get(key, ""): entry for entry in children(element, tag)}
        return {label: entry for label, entry in entries.items() if key != "jobClass" or label in graph.classes}

    def amounts(tag: str, attribute: str) -> dict[str, Expr]:
        what = f"a {attribute} in region '{name}'"
        given = {label: reading.value(entry.get(attribute), what, entry) for label, entry in keyed(tag).items()}
        return {label: amount for label, amount in given.items() if amount != 1}

    groups: defaultdict[str, list[str]] = defaultdict(list)
    for member in element.iter("{*}groupClass"):
        groups[member.get("jobGroup", "")].append(reading.known(member.get("jobClass"), "class", graph.classes, member))
    limits = []
    for sort, members in (("Class", {label: [label] for label in graph.classes}), ("Group", groups)):
        jobs, memories = (keyed(f"{sort.lower()}{tag}Constraint", f"job{sort}") for tag in ("", "Memory"))
        for label, classes in members.items():
            capacity, memory = (
                bound(jobs.get(label), f"maxJobsPer{sort}"),
                bound(memories.get(label), f"maxMemoryPer{sort}"),
            )
            if capacity is not None or memory is not None:
                limits.append(RegionLimit(classes=tuple(classes), capacity=capacity, memory=memory))
    capacity = bound(child(element, "globalConstraint"), "maxJobs")
    memory = bound(child(element, "globalMemoryConstraint"), "maxMemory")
    if capacity is None and memory is None and not limits:
        return None
    dropping = {label for label, entry in keyed("dropRules").items() if entry.get("dropThisClass") in ("true", "1")}
    nodes = (
        reading.known(entry.get("nodeName"), "node", graph.nodes, entry) for entry in children(element, "regionNode")
    )
    return Region(
        name=name,
        nodes=tuple(dict.fromkeys(nodes)),
        capacity=capacity,
        memory=memory,
        limits=tuple(limits),
        weights=amounts("classWeight", "weight"),
        sizes=amounts("classMemorySize", "size") | amounts("classSize", "size"),  # the first is the older name
        when_full={label: "drop" if label in dropping else "wait" for label in graph.classes},
    )


def write_region(sim: Element, region: Region, classes: Sequence[str]) -> None:
    """The region's amounts must be whole numbers. A limit on one class that already has one is written as a group."""

    def text(amount: Expr | None) -> str:
        return "-1" if amount is None else str(round(evaluate(amount)))

    own: dict[str, RegionLimit] = {}
    groups: dict[str, RegionLimit] = {}
    for limit in region.limits:
        if len(limit.classes) > 1 or own.setdefault(limit.classes[0], limit) is not limit:
            groups[f"Group{len(groups) + 1}"] = limit
    limits = {name: own.get(name, RegionLimit(classes=(name,))) for name in classes}
    element = add(sim, "blockingRegion", {"name": region.name, "type": "default"})
    for name in region.nodes:
        add(element, "regionNode", {"nodeName": name})
    add(element, "globalConstraint", {"maxJobs": text(region.capacity)})
    add(element, "globalMemoryConstraint", {"maxMemory": text(region.memory)})
    columns = {
        ("classConstraint", "maxJobsPerClass"): {name: text(limit.capacity) for name, limit in limits.items()},
        ("classMemoryConstraint", "maxMemoryPerClass"): {name: text(limit.memory) for name, limit in limits.items()},
        ("dropRules", "dropThisClass"): {name: str(region.when_full.get(name) != "wait").lower() for name in classes},
        ("classWeight", "weight"): {name: text(region.weights.get(name, 1)) for name in classes},
        ("classSize", "size"): {name: text(region.sizes.get(name, 1)) for name in classes},
        ("groupConstraint", "maxJobsPerGroup"): {name: text(limit.capacity) for name, limit in groups.items()},
        ("groupMemoryConstraint", "maxMemoryPerGroup"): {name: text(limit.memory) for name, limit in groups.items()},
    }
    for (tag, attribute), column in columns.items():
        for name, value in column.items():
            add(element, tag, {"jobGroup" if tag.startswith("group") else "jobClass": name, attribute: value})
    for group, limit in groups.items():
        listing = add(element, "groupClassList")
        for name in limit.classes:
            add(listing, "groupClass", {"jobGroup": group, "jobClass": name})
