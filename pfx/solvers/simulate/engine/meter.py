"""Reading the totals of a replication from its block of memory, without changing it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from pfx.core.dynamics import Floats
from pfx.core.jobs import Counter
from pfx.solvers.simulate.engine.image import Image, Words
from pfx.solvers.simulate.engine.readings import Cell, Sort
from pfx.solvers.simulate.engine.tables import Action


class Meter:
    """An integral is its area up to its last change, plus its value times the time since."""

    def __init__(
        self, image: Image, rows: Sequence[Mapping[Cell, float]], counters: Mapping[str, Counter], actions: list[Action]
    ) -> None:
        cells = sorted(dict.fromkeys(cell for row in rows for cell in row), key=lambda cell: cell.sort)
        columns = {cell: column for column, cell in enumerate(cells)}
        self._size = len(rows)
        self._rows = np.array([number for number, row in enumerate(rows) for _ in row], dtype=np.intp)
        self._columns = np.array([columns[cell] for row in rows for cell in row], dtype=np.intp)
        self._weights = np.array([weight for row in rows for weight in row.values()], dtype=np.float64)
        of: dict[Sort, list[Any]] = {sort: [cell.of for cell in cells if cell.sort is sort] for sort in Sort}
        self._ones = np.ones(len(of[Sort.TIME]))
        variables = [counters[name] for name in of[Sort.VARIABLE]]
        self._variables, self._gauges, self._binned = (
            [image.positions(items, field) for field in ("value", "area", "since")]
            for items in (variables, of[Sort.GAUGE], of[Sort.BIN])
        )
        self._clocked = np.flatnonzero([counter.clock is not None for counter in variables])
        clocks = [counter.clock for counter in variables if counter.clock]
        self._clocks = [image.positions(clocks, field) for field in ("reading", "since", "pace")]
        self._bin_values = np.array([cell.value for cell in cells if cell.sort is Sort.BIN], dtype=np.intp)
        self._bins = np.array([image.first_item(gauge.bins) for gauge in of[Sort.BIN]], np.intp) + self._bin_values
        fired = image.positions((actions[number] for number in of[Sort.FIRINGS]), "fired")
        self._counts = np.concatenate([fired, image.positions(of[Sort.TALLIED], "count")])
        self._times = image.positions(of[Sort.TALLIED_TIME], "total")

    def totals(self, block: Words, time: float) -> Floats:
        real, (value, area, since) = block.view(np.float64), self._variables
        marks = np.full(len(value), time)
        marks[self._clocked] = real[self._clocks[0]] + real[self._clocks[2]] * (time - real[self._clocks[1]])
        variables = real[area] + block[value] * (marks - real[since])
        value, area, since = self._gauges
        gauges = real[area] + np.nan_to_num(real[value]) * (time - real[since])
        value, _, since = self._binned
        bins = real[self._bins] + (real[value] == self._bin_values) * (time - real[since])
        return self._summed(time * self._ones, variables, gauges, bins, block[self._counts], real[self._times])

    def levels(self, block: Words) -> Floats:
        real = block.view(np.float64)
        variables = block[self._variables[0]].astype(np.float64)
        variables[self._clocked] *= real[self._clocks[2]]
        bins, flows = real[self._binned[0]] == self._bin_values, np.zeros(len(self._counts) + len(self._times))
        return self._summed(self._ones, variables, np.nan_to_num(real[self._gauges[0]]), bins, flows)

    def _summed(self, *cells: Any) -> Floats:
        terms = np.concatenate(cells, dtype=np.float64)[self._columns] * self._weights
        return np.bincount(self._rows, terms, self._size).astype(np.float64)
