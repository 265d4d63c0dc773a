"""A local optimum over real parameters: a scan of their ranges, and then SciPy's optimisers from the best point."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from itertools import islice, product

import numpy as np
from scipy.optimize import minimize, minimize_scalar

from pfx.ir.codes import USAGE
from pfx.ir.diagnostics import UsageError
from pfx.sweeps.optimising.ranges import Interval
from pfx.sweeps.optimising.trials import Trial, Trials
from pfx.sweeps.points import Point

_MOST_SCANNED = 170
_MARGIN = 1e-8
"""The slack that SLSQP is asked to leave, so that it ends inside a strict bound."""
_FAR = 1e3
"""The scaled cost, and the lack of slack, of a point without a value."""


def scans(dimensions: int) -> Iterator[list[Sequence[float]]]:
    """Ever finer samples of the unit cube: grids on a line, and else corners and then an additive recurrence."""
    if dimensions == 1:
        for steps in (10, 40, 160):
            yield [[i / steps] for i in range(steps + 1)]
        return
    ratio = 2.0
    for _ in range(40):  # the root of x^(d + 1) = x + 1, whose powers spread the points most evenly
        ratio = (1 + ratio) ** (1 / (dimensions + 1))
    spread = (0.5 + np.outer(np.arange(_MOST_SCANNED * dimensions), ratio ** -np.arange(1.0, dimensions + 1))) % 1
    corners = [*islice(product((1.0, 0.0), repeat=dimensions), 15), (0.0,) * dimensions]
    yield [*spread[: 6 * dimensions].tolist(), *corners]
    yield spread.tolist()


class RealSearch:
    """It works on each parameter's share of its range, with the discrete parameters `fixed`."""

    def __init__(self, trials: Trials, ranges: Mapping[str, Interval], fixed: Point) -> None:
        self._trials, self._ranges, self._fixed = trials, ranges, fixed
        self._seen: dict[tuple[float, ...], Trial] = {}

    def _at(self, shares: Sequence[float]) -> Trial:
        inside = tuple(np.clip(np.nan_to_num(shares), 0, 1).tolist())
        point = {name: own.at(share) for (name, own), share in zip(self._ranges.items(), inside, strict=True)}
        self._seen[inside] = self._trials.at(self._fixed | point)
        return self._seen[inside]

    def _best(self) -> tuple[tuple[float, ...], Trial]:
        return min(self._seen.items(), key=lambda entry: entry[1].rank)

    def run(self, start: Point) -> Trial:
        """The best point found. `start` has the model's own values, which are tried if they are in range."""
        own = [interval.share(start.get(name, np.nan)) for name, interval in self._ranges.items()]
        if all(0 <= share <= 1 for share in own):
            self._at(own)
        for scan in scans(len(self._ranges)):
            for shares in scan:
                self._at(shares)
            if self._best()[1].has_value:
                break
        self._require_fractions_valid()
        if not self._best()[1].has_value:
            return self._best()[1]
        if len(self._ranges) > 1:
            self._in_several()
            return self._best()[1]
        if not self._best()[1].is_feasible:
            self._along_line()
        if self._best()[1].is_feasible:
            self._along_line()
        return self._best()[1]

    def _require_fractions_valid(self) -> None:
        """A count of servers that is varied as a real number would seem to be best at some whole point of the scan."""
        for name, interval in self._ranges.items():
            rows = [trial.row for trial in self._seen.values()]
            if all(row.status == "invalid" for row in rows):
                return
            if all(row.status == "invalid" for row in rows if row.parameters[name] % 1):
                valid = next(shares for shares, trial in self._seen.items() if trial.row.status != "invalid")
                index = list(self._ranges).index(name)
                beside = list(valid)
                beside[index] += (1e-4 if valid[index] < 0.5 else -1e-4) / max(1.0, interval.high - interval.low)
                if (row := self._at(beside).row).status == "invalid":
                    hint = f"give the range a step, as in {name}={interval.low:g}:{interval.high:g}:1"
                    raise UsageError.of(USAGE, f"'{name}' takes only whole numbers: {row.message}", hint=hint)

    def _along_line(self) -> None:
        """Brent's method between the neighbours of the best point: on the cost, or first on the shortfall."""
        (centre,), best = self._best()
        low = max((share for (share,) in self._seen if share < centre - 1e-6), default=0.0)
        high = min((share for (share,) in self._seen if share > centre + 1e-6), default=1.0)
        at_end = best.is_feasible and not self._trials.are_estimates and centre in (0, 1)
        if at_end and self._at([abs(centre - 1e-7)]).rank > best.rank:
            return

        def value(share: float) -> float:
            trial, level = self._at([share]), best.rank[1]
            if trial.is_feasible and not best.is_feasible:
                raise StopIteration
            if trial.has_value and trial.is_feasible == best.is_feasible:
                return trial.rank[1]
            return level + (abs(level) + 1) * _FAR * (1 + abs(share - centre))  # it slopes towards the best point

        tolerance = self._trials.precision * (high - low) if self._trials.are_estimates else 1e-9
        try:
            minimize_scalar(value, bounds=(low, high), method="bounded", options={"xatol": tolerance})
        except StopIteration:
            return

    def _in_several(self) -> None:
        """SLSQP on exact measures, and COBYLA, which takes no differences, on estimates."""
        start, best = self._best()
        costs = [trial.cost for trial in self._seen.values() if trial.has_value]
        scale = float(np.median(np.abs(np.subtract(costs, best.cost)))) or abs(best.cost) or 1.0
        count, bounds = len(best.slacks), [(0.0, 1.0)] * len(start)

        def cost(shares: Sequence[float]) -> float:
            trial = self._at(shares)
            return (trial.cost - best.cost) / scale if trial.has_value else _FAR

        def slacks(shares: Sequence[float]) -> Sequence[float]:
            trial = self._at(shares)
            return [one - _MARGIN for one in trial.slacks] if trial.has_value else [-_FAR] * count

        given = {"bounds": bounds, "constraints": [{"type": "ineq", "fun": slacks}] if count else []}
        if self._trials.are_estimates:
            options = {"rhobeg": 0.1, "tol": self._trials.precision / 4, "maxiter": 40 * len(start)}
            found = minimize(cost, start, method="COBYLA", options=options, **given)
        else:
            found = minimize(cost, start, method="SLSQP", jac="3-point", options={"ftol": 1e-12}, **given)
        self._approach(found.x)
        if self._trials.are_estimates:  # noise may stop COBYLA early, and a better point was only just infeasible
            close = [at for at, trial in self._seen.items() if trial.shortfall < self._trials.precision]
            self._approach(min(close, key=lambda at: self._seen[at].cost, default=found.x))
        at_edge = not all(trial.has_value for trial in list(self._seen.values())[-4 * len(start) :])
        if not self._trials.are_estimates and (at_edge or not found.success):
            self._by_simplex()

    def _approach(self, target: Sequence[float]) -> None:
        """An optimiser may end just outside a bound, so go as near to its point as the requirements allow."""
        near, best = self._best()
        if best.is_feasible and not self._at(target).is_feasible and self._at(target).cost < best.cost:
            inside, outside = np.array(near), np.array(target)
            for _ in range(4 if self._trials.are_estimates else 25):
                middle = (inside + outside) / 2
                inside, outside = (middle, outside) if self._at(middle.tolist()).is_feasible else (inside, middle)

    def _by_simplex(self) -> None:
        """Nelder and Mead's method only compares points, so it copes with kinks and with the edge of stability."""

        def order(shares: Sequence[float]) -> float:
            infeasible, value = self._at(shares).rank
            return 1e3 * infeasible + float(np.arcsinh(min(value, 1e300)))

        for size in (0.05, 0.005):  # a simplex that has collapsed against a bound is started afresh
            start = np.array(self._best()[0])
            simplex = np.vstack([start, start + np.diag(np.where(start < 0.5, size, -size))])
            options = {"initial_simplex": simplex, "xatol": 1e-7, "fatol": np.inf}
            minimize(order, start, method="Nelder-Mead", bounds=[(0, 1)] * len(start), options=options)
