"""Times that depend on those drawn before: Markovian arrival processes and recorded traces."""

from __future__ import annotations

import math
from itertools import accumulate
from typing import ClassVar

from pfx.core.distributions.base import BAD_SERVICE, Distribution, Draw, Process, Sampler
from pfx.core.graphs import reachable
from pfx.core.value_checks import Found, range_faults
from pfx.ir.binding import constant
from pfx.ir.codes import MISSING_TRACE
from pfx.ir.diagnostics import InvalidModel, Pointer, diagnose
from pfx.ir.expr import Expr, add, evaluate, is_number
from pfx.ir.times import Matrix

_ROUNDING = 1e-4  # fitted matrices are published to a few digits; the diagonal is never used


class MarkovianProcess(Distribution):
    title, usage, renewal = "a MAP", "'map'", False
    fields: ClassVar[tuple[str, ...]] = ("map",)

    def matrices(self) -> tuple[Matrix, Matrix]:
        """The hidden rates, whose diagonal is not read, and the rates that end a time."""
        assert self.time.map
        return self.time.map.d0, self.time.map.d1

    def faults(self, of: str, at: Pointer) -> Found:
        at, of = (*at, self.fields[0]), f"the {self.role} time of {of}"
        if found := list(self._entry_faults(of, at)):
            yield from found
        elif all(map(is_number, self.values())):
            recurrent = self._recurrent()
            if recurrent is None:
                message = f"the phases of {of} fall into separate groups, so it has no single mean"
                yield diagnose(BAD_SERVICE, message, at)
            elif not any(any(self.matrices()[1][i]) for i in recurrent):
                yield diagnose(BAD_SERVICE, f"{of} may never finish", at, "every phase must lead to an event")

    def _entry_faults(self, of: str, at: Pointer) -> Found:
        d0, d1 = self.matrices()
        found = [*_square_faults(d0, len(d0), of, (*at, "d0"), "a number")]
        found += _square_faults(d1, len(d0), of, (*at, "d1"), "0 or more")
        yield from found
        for i, row in enumerate(() if found else d0):
            if is_number(total := add([*row, *d1[i]])) and abs(total) > _ROUNDING * abs(evaluate(row[i])):
                message = f"row {i + 1} of 'd0' and 'd1' in {of} sums to {total:.12g}; it must sum to 0"
                yield diagnose(BAD_SERVICE, message, (*at, "d0", i), "the diagonal is minus the phase's total rate")

    def _generator(self) -> list[list[float]]:
        return [
            [constant(a) * (i != j) + constant(b) for j, (a, b) in enumerate(zip(*rows, strict=True))]
            for i, rows in enumerate(zip(*self.matrices(), strict=True))
        ]

    def _recurrent(self) -> list[int] | None:
        """The phases that every phase leads to; None if there are none."""
        rates = self._generator()
        reach = [set(reachable([i], lambda k: (j for j, r in enumerate(rates[k]) if r))) for i in range(len(rates))]
        return sorted(set.intersection(*reach)) or None

    def _event_flows(self) -> list[float]:
        """π D1, where π (D0 + D1) = 0. It is found by GTH elimination, in time cubic in the phases."""
        kept, generator = self._recurrent() or [], self._generator()
        rates = [[generator[i][j] for j in kept] for i in kept]
        for last in reversed(range(1, len(kept))):
            total = sum(rates[last][:last])
            for row in rates[:last]:
                row[last] /= total
                row[:last] = (rate + row[last] * onward for rate, onward in zip(row[:last], rates[last], strict=False))
        weights = [1.0]
        for last in range(1, len(kept)):
            weights.append(sum(weight * row[last] for weight, row in zip(weights, rates, strict=False)))
        events, total = self.matrices()[1], sum(weights)
        return [
            sum(weight * constant(events[i][j]) for i, weight in zip(kept, weights, strict=True)) / total
            for j in range(len(events))
        ]

    def mean(self) -> float:
        return 1 / sum(self._event_flows())

    def initial(self) -> tuple[Expr, ...]:
        flows = self._event_flows()
        return tuple(flow / sum(flows) for flow in flows)

    def process(self) -> Process:
        hidden, ending = self.matrices()
        return Process(
            self.initial(),
            tuple(
                tuple((j, rate) for j, rate in enumerate(row) if rate != 0 and j != i) for i, row in enumerate(hidden)
            ),
            tuple(tuple((j, rate) for j, rate in enumerate(row) if rate != 0) for row in ending),
        )

    def sampler(self) -> Sampler:
        initial = list(accumulate(map(evaluate, self.initial())))
        table = [len(initial), *(share / initial[-1] for share in initial)]
        for i, (hidden, ending) in enumerate(zip(*self.matrices(), strict=True)):
            onward = list(accumulate(evaluate(rate) * (j != i) for j, rate in enumerate((*hidden, *ending))))
            table += [onward[-1], *(rate / onward[-1] for rate in onward)]
        return Sampler(Draw.PROCESS, tuple(table))


class ModulatedPoisson(MarkovianProcess):
    title, fields, usage = "an MMPP", ("mmpp",), "'mmpp'"

    def matrices(self) -> tuple[Matrix, Matrix]:
        assert self.time.mmpp
        rates = self.time.mmpp.rates
        events = tuple(tuple(rate if i == j else 0 for j in range(len(rates))) for i, rate in enumerate(rates))
        return self.time.mmpp.switching, events

    def _entry_faults(self, of: str, at: Pointer) -> Found:
        assert self.time.mmpp
        for i, rate in enumerate(self.time.mmpp.rates):
            yield from range_faults(rate, "0 or more", f"a rate in {of}", (*at, "rates", i))
        yield from _square_faults(
            self.time.mmpp.switching, len(self.time.mmpp.rates), of, (*at, "switching"), "a number"
        )

    def initial(self) -> tuple[Expr, ...]:
        return tuple(int(i == 0) for i in range(len(self.matrices()[1])))


def _square_faults(matrix: Matrix, size: int, of: str, at: Pointer, diagonal: str) -> Found:
    if not size:
        yield diagnose(BAD_SERVICE, f"'{at[-1]}' in {of} needs at least one phase", at)
    elif len(matrix) != size or any(len(row) != size for row in matrix):
        yield diagnose(BAD_SERVICE, f"{of} has {size} phase(s), so '{at[-1]}' must be {size} by {size}", at)
    for i, row in enumerate(matrix):
        for j, rate in enumerate(row):
            yield from range_faults(rate, diagonal if i == j else "0 or more", f"a rate in {of}", (*at, i, j))


class Trace(Distribution):
    title, fields, usage, renewal = "a trace", ("trace",), "'trace'", False

    def faults(self, of: str, at: Pointer) -> Found:
        assert self.time.trace
        file, times, at = self.time.trace.file, self.time.trace.times, (*at, "trace")
        of = f"the trace of the {self.role} times of {of}"
        if not times and file is None:
            yield diagnose(BAD_SERVICE, f"{of} has neither a 'file' nor 'times'", at)
        elif times and min(times) < 0:
            yield diagnose(BAD_SERVICE, f"{of} holds the negative time {min(times):g}", at)
        elif times and not max(times):
            yield diagnose(BAD_SERVICE, f"{of} holds no positive time", at)

    def values(self) -> list[Expr]:
        return []

    def _times(self) -> tuple[float, ...]:
        assert self.time.trace
        if not self.time.trace.times:
            message = f"the trace '{self.time.trace.file}' was not read"
            raise InvalidModel.of(MISSING_TRACE, message, hint="put the file beside the model")
        return self.time.trace.times

    def mean(self) -> float:
        return math.fsum(self._times()) / len(self._times())

    def sampler(self) -> Sampler:
        return Sampler(Draw.TRACE, self._times())
