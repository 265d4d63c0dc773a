"""Exponential, Coxian and phase-type times."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import accumulate, chain
from typing import ClassVar

from pfx.core.distributions.base import BAD_SERVICE, Distribution, Draw, Phase, Sampler
from pfx.core.graphs import reachable, reversed_graph
from pfx.core.value_checks import NOISE, Found, range_faults
from pfx.ir.diagnostics import Pointer, diagnose
from pfx.ir.expr import Expr, add, apply, evaluate, is_number, multiply


class ExponentialByRate(Distribution):
    title, fields, usage = "'rate'", ("rate",), "'rate'"

    def faults(self, of: str, at: Pointer) -> Found:
        return range_faults(self.time.rate, "positive", f"the {self.role} rate of {of}", (*at, "rate"))

    def mean(self) -> float:
        return 1 / evaluate(self.time.rate or 0)

    def sampler(self) -> Sampler:
        return Sampler(Draw.EXPONENTIAL, (self.mean(),))

    def phases(self) -> list[Phase]:
        return [Phase(1, (), self.time.rate or 0)]


class ExponentialByMean(Distribution):
    title, fields, usage = "'mean'", ("mean",), "'mean'"

    def faults(self, of: str, at: Pointer) -> Found:
        return range_faults(self.time.mean, "0 or more", f"the mean {self.role} time of {of}", (*at, "mean"))

    def mean(self) -> float:
        return evaluate(self.time.mean or 0)

    def sampler(self) -> Sampler:
        return Sampler(Draw.EXPONENTIAL, (self.mean(),))

    def phases(self) -> list[Phase]:
        return [Phase(1, (), apply("/", 1, self.time.mean))] if self.time.mean else []


class PhaseType(Distribution):
    title, usage = "a phase-type", "'initial' with 'generator'"
    fields: ClassVar[tuple[str, ...]] = ("initial", "generator")

    def faults(self, of: str, at: Pointer) -> Found:
        yield from list(self._shape_faults(of, at)) or self._generator_faults(of, at)

    def _shape_faults(self, of: str, at: Pointer) -> Found:
        size = len(self.time.initial)
        if len(self.time.generator) != size or any(len(row) != size for row in self.time.generator):
            message = (
                f"the phase-type of {of} has {size} initial probabilities, so its generator must be {size} by {size}"
            )
            yield diagnose(BAD_SERVICE, message, at)
        for i, share in enumerate(self.time.initial):
            yield from range_faults(share, "between 0 and 1", f"an initial probability of {of}", (*at, "initial", i))
        for i, row in enumerate(self.time.generator):
            for j, rate in enumerate(row):
                wanted = "a number" if i == j else "0 or more"
                yield from range_faults(rate, wanted, f"a rate between phases of {of}", (*at, "generator", i, j))

    def _generator_faults(self, of: str, at: Pointer) -> Found:
        if is_number(total := add(self.time.initial)) and abs(total - 1) > NOISE:
            message = f"the initial probabilities of {of} sum to {total:.12g}; they must sum to 1"
            yield diagnose(BAD_SERVICE, message, (*at, "initial"))
        for i, row in enumerate(self.time.generator):
            if is_number(total := add(row)) and is_number(diagonal := row[i]) and total > NOISE * abs(diagonal):
                message = f"row {i + 1} of the generator of {of} sums to {total:.12g}; it may sum to at most 0"
                yield diagnose(
                    BAD_SERVICE, message, (*at, "generator", i), "the diagonal is minus the phase's total rate"
                )
                return
        if all(map(is_number, self.values())):
            stages = self.phases()
            back = reversed_graph({i: [j for j, _ in stage.moves] for i, stage in enumerate(stages)})
            if len(reachable((i for i, stage in enumerate(stages) if stage.finish), back.__getitem__)) < len(stages):
                hint = "every phase must lead to a row that sums to less than 0"
                yield diagnose(BAD_SERVICE, f"the {self.role} time of {of} may never finish", (*at, "generator"), hint)

    def mean(self) -> float:
        """α (−T)⁻¹ 1.

        Phases are eliminated from the last to the first without a subtraction, so no digits are lost. The cost is cubic
        in the phases at worst, and quadratic for a Coxian.
        """
        stages = self.phases()
        # The last row stands for the start: it is left at once, for each phase by its initial probability.
        rows = [{j: evaluate(rate) for j, rate in stage.moves} for stage in stages]
        rows.append({j: evaluate(stage.initial) for j, stage in enumerate(stages)})
        finish = [*(evaluate(stage.finish) for stage in stages), 0.0]
        time = [1.0] * len(stages) + [0.0]
        for last in reversed(range(len(stages))):
            rows[last].pop(last, None)
            total = finish[last] + sum(rows[last].values())
            for i in (*range(last), len(stages)):
                if share := rows[i].pop(last, 0) / total:
                    time[i] += share * time[last]
                    finish[i] += share * finish[last]
                    for j, rate in rows[last].items():
                        rows[i][j] = rows[i].get(j, 0) + share * rate
        return time[-1] / finish[-1]

    def sampler(self) -> Sampler:
        stages = self.phases()
        in_a_row = all(j == i + 1 for i, stage in enumerate(stages) for j, _ in stage.moves)
        if in_a_row and all(stage.initial == 0 for stage in stages[1:]):  # a Coxian time, which is quicker to draw
            rates = [(sum(evaluate(rate) for _, rate in stage.moves), evaluate(stage.finish)) for stage in stages]
            return Sampler(Draw.STAGES, tuple(x for on, out in rates for x in (on + out, on / (on + out))))
        starts = list(accumulate(evaluate(stage.initial) for stage in stages))
        table = [len(stages), *(start / starts[-1] for start in starts)]
        for stage in stages:
            moves = dict(stage.moves)
            onward = list(accumulate(evaluate(moves.get(j, 0)) for j in range(len(stages))))
            total = onward[-1] + evaluate(stage.finish)
            table += [total, *(rate / total for rate in onward)]
        return Sampler(Draw.PHASES, tuple(table))

    def phases(self) -> list[Phase]:
        found = []
        for i, (initial, row) in enumerate(zip(self.time.initial, self.time.generator, strict=True)):
            finish = apply("neg", add(row))
            if not is_number(finish):
                finish = apply("max", 0, finish)
            elif is_number(diagonal := row[i]) and finish < 1e-3 * NOISE * abs(diagonal):
                finish = 0
            found.append(Phase(initial, tuple((j, rate) for j, rate in enumerate(row) if j != i), finish))
        return _entered(found)


class Coxian(PhaseType):
    title, fields, usage = "a Coxian", ("rates", "proceed"), "'rates' with 'continue'"

    def faults(self, of: str, at: Pointer) -> Found:
        for i, rate in enumerate(self.time.rates):
            yield from range_faults(rate, "positive", f"a stage's rate of {of}", (*at, "rates", i))
        for i, proceed in enumerate(self.time.proceed):
            yield from range_faults(
                proceed, "between 0 and 1", f"a probability to continue of {of}", (*at, "continue", i)
            )
        stages, proceeds = len(self.time.rates), len(self.time.proceed)
        if proceeds != stages - 1 and not (proceeds == stages and self.time.proceed[-1] == 0):
            message = f"the Coxian of {of} has {stages} rate(s) and {proceeds} value(s) in 'continue'"
            yield diagnose(BAD_SERVICE, message, at, "give a probability to continue for each stage but the last")

    def _stages(self) -> Iterator[tuple[Expr, Expr]]:
        return zip(self.time.rates, (*self.time.proceed, 0), strict=False)

    def sampler(self) -> Sampler:
        return Sampler(Draw.STAGES, tuple(map(evaluate, chain.from_iterable(self._stages()))))

    def phases(self) -> list[Phase]:
        every = [
            Phase(int(i == 0), ((i + 1, multiply(rate, proceed)),), multiply(rate, apply("-", 1, proceed)))
            for i, (rate, proceed) in enumerate(self._stages())
        ]
        return _entered(every)


def _entered(every: list[Phase]) -> list[Phase]:
    starts = (i for i, phase in enumerate(every) if phase.initial != 0)
    seen = reachable(starts, lambda i: (j for j, rate in every[i].moves if rate != 0))
    index = {old: new for new, old in enumerate(sorted(seen))}
    return [
        Phase(every[i].initial, tuple((index[j], rate) for j, rate in every[i].moves if rate != 0), every[i].finish)
        for i in index
    ]
