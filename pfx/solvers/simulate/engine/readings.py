"""A model's measures as sums of what the kernel accumulates."""

from __future__ import annotations

from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple

from pfx.core.jobs import JobSystem, Tally
from pfx.core.program import Program
from pfx.core.shapes import guard_parts
from pfx.ir.base import Formalism, Measure
from pfx.ir.expr import Count, Enabled, Expr, Leaf, Op, any_of, evaluate, reads_state, substitute
from pfx.ir.expr.linear import linear_terms
from pfx.kinds.common.measures import carry
from pfx.kinds.common.results import require_means
from pfx.solvers.simulate.engine.effort import formula_effort
from pfx.solvers.simulate.engine.tables import Gauge

_MOST_BINS = 2**20
_WIDEST_RUN = 64


class Reading(NamedTuple):
    """A measure is the total of the row `top`, divided by that of the row `bottom` or else by the time."""

    kind: str
    name: str
    top: int
    bottom: int | None = None


class Sort(IntEnum):
    """What is accumulated: integrals over time, and from `FIRINGS` on, sums over events."""

    TIME, VARIABLE, GAUGE, BIN, FIRINGS, TALLIED, TALLIED_TIME = range(7)


class Cell(NamedTuple):
    """`of` is a variable's name, a gauge, an action's number or a tally. `value` is the one that a bin is for."""

    sort: Sort
    of: str | Gauge | int | Tally | None = None
    value: int = 0


class Readings:
    """Each row is a linear combination of cells.

    A measure costs nothing while the model runs as far as it is linear in the variables. A test of one variable's value
    is read from a histogram of that variable. Only the other terms are formulas, worked out as their variables change.
    """

    def __init__(self, model: Formalism, program: Program, system: JobSystem, queue_lengths: Sequence[str]) -> None:
        self._program, self._system = program, system
        self.readings: list[Reading] = []
        self.rows: list[dict[Cell, float]] = []
        self.is_flow: list[bool] = []
        self.formulas = [formula for _, formula in system.formulas]
        self.gauges: dict[Gauge, str] = {}
        """Each with the name of a measure that needs it."""
        self.flags: dict[int, str] = {}
        """For an action, the further variable that says whether it is enabled."""
        self._shared: dict[tuple[Expr, bool], Gauge] = {}
        keys = {key: Count(key) for key in program.quantities}
        measures = carry(model, keys, {label: (label,) for label in (*program.labels, *system.labels)})
        for measure in measures:
            self._add(measure)
        reported = {(measure.kind, measure.name) for measure in measures}
        for (kind, name), (tallies, factor) in system.passages.items():
            if (kind, name) not in reported and kind != "response_time":
                top = self._row({Cell(Sort.TALLIED_TIME, tally): factor for tally in tallies}, True)
                bottom = self._row({Cell(Sort.TALLIED, tally): 1.0 for tally in tallies}, True)
                self.readings.append(Reading(kind, name, top, bottom))
        means = {measure.name: measure.value or 0 for measure in measures if measure.kind == "mean"}
        require_means(queue_lengths, means)
        self.lengths = {key: self._new_gauge(self._over_variables(means[key]), key) for key in queue_lengths}
        for gauge in self.lengths.values():
            gauge.is_count = True

    def _row(self, cells: dict[Cell, float], is_flow: bool) -> int:
        self.rows.append(cells)
        self.is_flow.append(is_flow)
        return len(self.rows) - 1

    def _add(self, measure: Measure) -> None:
        rows = [] if measure.value is None else [self._row(self._integral(measure.value, measure.name), False)]
        if measure.value is None or measure.is_time:
            cells: dict[Cell, float] = {Cell(Sort.TIME): rate} if (rate := evaluate(measure.arrival_rate)) else {}
            for label in measure.labels:
                counted = [(Cell(Sort.FIRINGS, a), times) for a, times in self._program.labels.get(label, {}).items()]
                counted += [(Cell(Sort.TALLIED, tally), 1.0) for tally in self._system.labels.get(label, ())]
                for cell, times in counted:
                    cells[cell] = cells.get(cell, 0) + times
            rows.append(self._row(cells, True))
        self.readings.append(Reading(measure.kind, measure.name, *rows))

    def _over_variables(self, expr: Expr) -> Expr:
        def expanded(leaf: Leaf) -> Expr:
            if not isinstance(leaf, Enabled):
                return self._program.quantities[leaf.name]
            actions = (action for action, times in self._program.labels[leaf.name].items() if times)
            return any_of(Op(">", (Count(self.flags.setdefault(a, f"\0enabled {a}")), 0)) for a in actions)

        return substitute(expr, expanded)

    def _integral(self, expr: Expr, measure: str) -> dict[Cell, float]:
        cells: dict[Cell, float] = {}
        for factor, term in linear_terms(self._over_variables(expr)):
            weight = evaluate(factor) * (1 if reads_state(term) else evaluate(term))
            for cell in self._cells(term, measure) if weight else ():
                cells[cell] = cells.get(cell, 0) + weight
        return cells

    def _cells(self, term: Expr, measure: str) -> list[Cell]:
        if isinstance(term, Count):
            return [Cell(Sort.VARIABLE, term.name)]
        if not reads_state(term):
            return [Cell(Sort.TIME)]
        ranges, others = guard_parts(term)
        if not others and len({found.variable for found in ranges}) == 1:
            low, high = max(found.low for found in ranges), min(found.high for found in ranges)
            if low >= 0 and high < min(_MOST_BINS, low + _WIDEST_RUN):
                gauge = self._gauge(Count(ranges[0].variable), measure, True)
                gauge.bins += [0.0] * (int(high) + 1 - len(gauge.bins))
                return [Cell(Sort.BIN, gauge, value) for value in range(int(low), int(high) + 1)]
        return [Cell(Sort.GAUGE, self._gauge(term, measure, False))]

    def _gauge(self, formula: Expr, measure: str, binned: bool) -> Gauge:
        if (formula, binned) not in self._shared:
            self._shared[formula, binned] = self._new_gauge(formula, measure)
        return self._shared[formula, binned]

    def _new_gauge(self, formula: Expr, measure: str) -> Gauge:
        gauge = Gauge(len(self.formulas), formula_effort(formula))
        self.formulas.append(formula)
        self.gauges[gauge] = measure
        return gauge
