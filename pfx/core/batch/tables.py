"""The offers of a module that is written out as a table."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from pfx.core.batch.offers import Batch, Offering, Offers, spread
from pfx.core.program import Table
from pfx.ir.bulk import in_bulk
from pfx.ir.expr import evaluate

_NO_CEILING = np.iinfo(np.int64).max


class TableColumns:
    """The rows that can fire, as columns of numbers sorted by their source. One pass serves all the actions."""

    @in_bulk()
    def __init__(self, table: Table, rows: Mapping[str, int]) -> None:
        self._phase, *self._levels = (rows[variable.name] for variable in table.variables)
        self._passive = {row.action: row.passive for row in table.rows}
        self._actions = list(self._passive)
        numbers = {action: number for number, action in enumerate(self._actions)}
        source, target, action, rate, _, floor, ceiling, step, reset = (
            zip(*table.rows, strict=True) if table.rows else [()] * 9
        )
        rates = np.array([value if type(value) is float else evaluate(value) for value in rate], dtype=np.float64)
        ceilings = [_NO_CEILING if level is None else level for level in ceiling]
        resets = [-1 if level is None else level for level in reset]
        listed = source, target, list(map(numbers.__getitem__, action)), floor, ceilings, step, resets
        columns = np.array(listed, dtype=np.int64).T[rates > 0]
        order = np.argsort(columns[:, 0], kind="stable")
        self.rate = rates[rates > 0][order]
        sources, self.target, self.action, self.floor, self.ceiling, self.step, self.reset = columns[order].T.copy()
        self.first = np.searchsorted(sources, np.arange(table.phases + 1))

    def offering(self, action: str) -> Offering:
        def offers(batch: Batch) -> list[Offers]:
            if self not in batch.known:
                batch.known[self] = self._by_action(batch)
            found: list[Offers] = batch.known[self].get(action, [])
            return found

        return offers

    def _by_action(self, batch: Batch) -> dict[str, list[Offers]]:
        states, columns = batch.states, batch.where(None)
        phases = states[self._phase, columns]
        owner, rank = spread(self.first[phases + 1] - self.first[phases])
        source, row = columns[owner], self.first[phases[owner]] + rank
        for level in self._levels:
            possible = (self.floor[row] <= states[level, source]) & (states[level, source] <= self.ceiling[row])
            source, row = source[possible], row[possible]
        if not len(row):
            return {}
        order = np.argsort(self.action[row], kind="stable")
        source, row = source[order], row[order]
        action, rate = self.action[row], self.rate[row]
        changes = {self._phase: self.target[row] - states[self._phase, source]}
        for level in self._levels:
            changes[level] = np.where(self.reset[row] < 0, self.step[row], self.reset[row] - states[level, source])
        starts = [0, *(np.flatnonzero(action[1:] != action[:-1]) + 1).tolist(), len(row)]
        found = {}
        for run in map(slice, starts, starts[1:]):
            name = self._actions[action[run.start]]
            found[name] = [Offers(source, rate, changes, self._passive[name], single=False).take(run)]
        return found
