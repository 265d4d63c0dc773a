"""Leaving out `app.req` beside `app` where there is one class, so that both say the same."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Collection, Mapping
from typing import Any, TypeVar

_Value = TypeVar("_Value")


def _equal(first: Any, second: Any) -> bool:
    if isinstance(first, list) and isinstance(second, list):
        return all(map(_equal, first, second))
    if isinstance(first, float) and isinstance(second, float):
        return math.isclose(first, second, rel_tol=1e-9)
    return bool(first == second)


def only_classes(measures: Mapping[str, Mapping[str, Any]]) -> set[str]:
    """The keys `station.class` whose class never shares a station. A value is one cell, or a series as a list.

    A PEPA family's `Queue.n` may equal `Queue` by chance, so a key counts only if it has a flow or is a whole series.
    """
    keys = {key for table in measures.values() for key in table}
    classes: dict[str, set[str]] = defaultdict(set)
    for key in keys:
        station, _, name = key.rpartition(".")
        if station in keys:
            classes[station].add(name)
    shared = {name for names in classes.values() if len(names) > 1 for name in names}

    def is_class(key: str) -> bool:
        values = {kind: table[key] for kind, table in measures.items() if key in table}
        return set(values) != {"mean"} or (isinstance(values["mean"], list) and len(set(values["mean"])) > 1)

    alone = (f"{station}.{name}" for station, names in classes.items() for name in names - shared)
    return set(filter(is_class, alone))


def without_repeats(
    measures: Mapping[str, Mapping[str, _Value]], candidates: Collection[str] | None = None
) -> dict[str, dict[str, _Value]]:
    """A key is left out only if its station's is there with the same values.

    `candidates` are the `only_classes` of the whole result, if `measures` is a selection from it.
    """

    def is_repeat(key: str) -> bool:
        station = key.rpartition(".")[0]
        return all(
            station in table and _equal(table[key], table[station]) for table in measures.values() if key in table
        )

    repeats = set(filter(is_repeat, only_classes(measures) if candidates is None else candidates))
    return {kind: {key: v for key, v in table.items() if key not in repeats} for kind, table in measures.items()}
