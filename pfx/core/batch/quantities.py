"""The keys of the default means. One that tells many values of a variable apart is read from a table."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from pfx.core.dynamics import Floats, States
from pfx.core.phase_values import PhaseValues
from pfx.core.shapes import Within, within
from pfx.core.vectorise import vectorise
from pfx.ir.expr import Expr, Op, add, and_operands, evaluate, is_number

_LARGEST_TABLE = 2**26


class Quantity:
    """A sum of terms. Those of the form number × (low ≤ variable ≤ high) cost one look-up, however many they are."""

    def __init__(self, expr: Expr, rows: Mapping[str, int], runs: dict[int, dict[int, float]] | None = None) -> None:
        """`runs` has further terms: by row, the number for each of the row's values."""
        runs = runs or {}
        rest = []
        for term in expr.args if isinstance(expr, Op) and expr.op == "+" else (expr,):
            factor: float = 1
            condition = term
            if isinstance(term, Op) and term.op == "*" and len(term.args) == 2 and is_number(term.args[0]):
                factor, condition = term.args[0], term.args[1]
            if (run := _run(condition)) is None:
                rest.append(term)
                continue
            values = runs.setdefault(rows[run.variable], {})
            for value in range(int(run.low), int(run.high) + 1):
                values[value] = values.get(value, 0) + factor
        self._tables = {
            row: (np.fromiter(values, np.int64) + 1, np.fromiter(values.values(), np.float64))
            for row, values in runs.items()
            if values
        }
        self._rest = vectorise(add(rest), rows) if rest else None

    def values(self, states: States) -> Floats:
        found = np.zeros(states.shape[1]) + (self._rest(states) if self._rest else 0)
        for row, (places, values) in self._tables.items():
            table = np.zeros(places.max() + 2)  # other values are clipped to the empty ends
            table[places] = values
            found += table.take(states[row].astype(np.int64) + 1, mode="clip")
        return found

    def mean(self, states: States, probabilities: Floats, histograms: dict[int, Floats]) -> float:
        """Σ probability × value. `histograms` keeps the distribution of each row for the other keys."""
        found = float(np.sum(self._rest(states) * probabilities)) if self._rest else 0.0
        for row, (places, values) in self._tables.items():
            if row not in histograms:
                clipped = np.clip(states[row].astype(np.int64), -1, _LARGEST_TABLE) + 1
                histograms[row] = np.append(np.bincount(clipped, probabilities), 0.0)
            found += float(histograms[row].take(places, mode="clip") @ values)
        return found


def quantity(quantities: Mapping[str, Expr], key: str, rows: Mapping[str, int]) -> Quantity:
    if isinstance(quantities, PhaseValues) and key in quantities.tables:
        values = {phase: evaluate(value) for phase, value in quantities.tables[key].items()}
        return Quantity(0, rows, {rows[quantities.phase.name]: values})
    return Quantity(quantities[key], rows)


def _run(condition: Expr) -> Within | None:
    ranges = [found for part in and_operands(condition) if (found := within(part))]
    if len(ranges) < len(and_operands(condition)) or len({found.variable for found in ranges}) > 1:
        return None
    low, high = max(found.low for found in ranges), min(found.high for found in ranges)
    return Within(ranges[0].variable, low, high) if low >= 0 and high < _LARGEST_TABLE else None
