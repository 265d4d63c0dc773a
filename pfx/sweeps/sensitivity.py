"""The elasticity of measures to parameters, (∂m/∂p) · p/m, by solving the model at nearby values."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict, dataclass
from typing import Any, NamedTuple

from pfx.core.graphs import reachable
from pfx.ir.binding import expressions, parameter_values
from pfx.ir.display import Shown
from pfx.ir.expr import names
from pfx.ir.expr.ranges import outermost
from pfx.ir.expr.tree import COMPARISONS
from pfx.ir.progress import progress
from pfx.solvers.result import Result
from pfx.sweeps.points import Row, Task

Key = tuple[str, str]

_STEPS = (1e-4, 1e-5, 1e-6, 1e-7, 1e-8)
"""Relative steps for a derivative. A smaller one is taken where a measure bends sharply, as near saturation."""
_BEND = 2e-3
"""The most by which the slopes on the two sides may differ. The central difference errs by about its square."""
_WIDE = 0.05
"""The relative step for estimates, whose noise would swamp a derivative."""
_PLACES = 5
_LIMITS = frozenset({"regions", "capacity"})
_STEPPED = (*COMPARISONS, "floor", "ceil", "round", "mod", "binomial", "factorial")


@dataclass(frozen=True)
class Elasticity:
    """The relative change of the measure `kind(key)` for each relative change of a parameter.

    It is a derivative unless `between` has the two values of the parameter over which the change was taken.
    """

    kind: str
    key: str
    parameter: str
    value: float
    between: tuple[float, float] | None = None
    interval: tuple[float, float] | None = None
    exact: bool = True


@dataclass(frozen=True)
class Sensitivity(Shown):
    """The steady state, and its `elasticities` with the largest first. `skipped` says why a parameter lacks any."""

    result: Result
    elasticities: tuple[Elasticity, ...]
    skipped: dict[str, str]

    def to_json(self) -> dict[str, Any]:
        """The fields that `pfx solve --sensitivity --json` adds."""
        rows = [{name: v for name, v in asdict(one).items() if v is not None} for one in self.elasticities]
        return {"sensitivity": rows, "sensitivity_skipped": self.skipped}


class _Side(NamedTuple):
    """The solution at one value of the parameter."""

    at: float
    row: Row

    def value(self, key: Key) -> float | None:
        return self.row.measures.get(key[0], {}).get(key[1])

    def ends(self, key: Key) -> Sequence[float]:
        value = self.row.measures[key[0]][key[1]]
        return self.row.intervals.get(key[0], {}).get(key[1]) or (value, value)


class _Skipped(Exception):
    """Why a parameter has no elasticity."""


class _Parameter:
    def __init__(self, task: Task, name: str, centre: _Side, keys: Sequence[Key]) -> None:
        self._task, self._name, self._centre, self._keys = task, name, centre, keys
        self._is_whole = centre.at % 1 == 0
        self.gaps: list[Key] = []

    def elasticities(self, is_counted: bool) -> list[Elasticity]:
        if not self._centre.at:
            raise _Skipped("it is 0, so it has no relative change")
        if is_counted and self._is_whole:
            return self._by_one()
        if self._is_estimated(self._centre):
            return self._widely()
        found: dict[Key, Elasticity] = {}
        for step in _STEPS:
            sides = [self._at(self._centre.at * (1 + sign * step)) for sign in (-1, 1)]
            if any(map(self._is_estimated, sides)):  # the change has broken what made the model exact
                return self._widely()
            if all(side.row.status == "invalid" for side in sides):
                return self._by_one(sides)
            if any(side.row.status == "invalid" for side in sides):  # as a probability of 1 is
                inner = next(side for side in sides if side.row.status != "invalid")
                sides = [inner, self._at(2 * inner.at - self._centre.at)]
            if all(side.row.status == "ok" for side in sides):
                found = {(one.kind, one.key): one for one in self._derivatives(*sides)} | found
                if len(found) == len(self._keys):
                    break
        self.gaps = [key for key in self._keys if key not in found]
        if self.gaps and not found:
            raise _Skipped(_why(sides) or "the measures jump or have a corner at its value")
        return list(found.values())

    def _is_estimated(self, side: _Side) -> bool:
        return any(key in side.row.intervals.get(kind, {}) for kind, key in self._keys)

    def _at(self, value: float) -> _Side:
        return _Side(value, self._task({self._name: value}))

    def _slope(self, key: Key, first: _Side, second: _Side, change: float | None = None) -> float:
        change = (second.value(key) or 0) - (first.value(key) or 0) if change is None else change
        return change / (self._centre.value(key) or 1) * self._centre.at / (second.at - first.at)

    def _derivatives(self, first: _Side, second: _Side) -> Iterator[Elasticity]:
        """The slope at the centre of the parabola through the three points, if that is nearly straight."""
        centre = self._centre
        near, far = first.at - centre.at, second.at - centre.at
        for key in self._keys:
            if first.value(key) is not None and second.value(key) is not None:
                one, other = self._slope(key, centre, first), self._slope(key, centre, second)
                if abs(one - other) <= _BEND * max(abs(one), abs(other), 0.1):
                    value = round((one * far - other * near) / (far - near), _PLACES) + 0.0
                    exact = all(side.row.exact for side in (first, centre, second))
                    yield Elasticity(*key, self._name, value, exact=exact)

    def _by_one(self, tried: Sequence[_Side] = ()) -> list[Elasticity]:
        """A count is raised by one, or else lowered by one."""
        for step in (1, -1) if self._is_whole else ():
            tried = [self._at(int(self._centre.at) + step)]
            if tried[0].row.status == "ok":
                return self._differences(self._centre, tried[0])
        raise _Skipped(_why(tried))

    def _widely(self) -> list[Elasticity]:
        sides = [self._at(float(f"{self._centre.at * (1 + sign * _WIDE):.12g}")) for sign in (-1, 1)]
        if all(side.row.status == "invalid" for side in sides):
            return self._by_one(sides)
        solved = [side for side in sides if side.row.status == "ok"]
        if not solved:
            raise _Skipped(_why(sides))
        return self._differences(*[*solved, self._centre][:2])

    def _differences(self, *sides: _Side) -> list[Elasticity]:
        """An interval spans the worst cases of the three estimates, which holds however they are correlated."""
        low, high = sorted(sides, key=lambda side: side.at)
        exact = all(side.row.exact for side in (low, self._centre, high))
        found = []
        for key in self._keys:
            base, centre = self._centre.ends(key), self._centre.value(key) or 0
            if low.value(key) is None or high.value(key) is None or base[0] <= 0 <= base[1]:
                self.gaps.append(key)
                continue
            changes = high.ends(key)[0] - low.ends(key)[1], high.ends(key)[1] - low.ends(key)[0]
            cases = [self._slope(key, low, high, change) * centre / end for change in changes for end in base]
            interval = (min(cases), max(cases)) if min(cases) < max(cases) else None
            value = round(self._slope(key, low, high), _PLACES) + 0.0
            found.append(Elasticity(*key, self._name, value, (low.at, high.at), interval, exact))
        return found


def _why(sides: Iterable[_Side]) -> str:
    return next((f"at {side.at:.9g}, {side.row.message}" for side in sides if side.row.status != "ok"), "")


def _counted(task: Task) -> set[str]:
    """The parameters that are limits, or are compared or rounded, so that the model changes with them in steps."""
    document = task.document
    placed = list(expressions(document.model))
    exprs = [expr for expr, _ in placed]
    exprs += [expr for expr in document.parameters.values() if expr is not None]
    found = {name for expr in exprs for part in outermost(expr, _STEPPED) for name in names(part)}
    found |= {name for expr, at in placed if _LIMITS.intersection(at) for name in names(expr)}
    return set(reachable(found, lambda name: names(document.parameters.get(name) or 0)))


def find_sensitivity(task: Task, result: Result, keys: Iterable[Key]) -> Sensitivity:
    """Two more solutions for each parameter, as a rule. A measure that is 0 has no relative change and is left out."""
    wanted = [(kind, key) for kind, key in keys if result.measures[kind][key]]
    row = Row({}, "ok", result.exact, result.method, "", result.measures, result.intervals)
    values, counted = parameter_values(task.document.parameters), _counted(task)
    found: list[Elasticity] = []
    skipped = {}
    with progress("varying parameters", len(values)) as update:
        for done, name in enumerate(filter(values.__contains__, task.document.parameters), 1):
            parameter = _Parameter(task, name, _Side(values[name], row), wanted)
            try:
                found += parameter.elasticities(name in counted)
                if parameter.gaps:
                    listed = ", ".join(f"{kind}({key})" for kind, key in parameter.gaps[:3])
                    more = f" and {len(parameter.gaps) - 3} more" if len(parameter.gaps) > 3 else ""
                    skipped[name] = f"for {listed}{more}, which may be 0, jump or have a corner at its value"
            except _Skipped as reason:
                skipped[name] = str(reason)
            update(done)
    return Sensitivity(result, tuple(sorted(found, key=lambda one: -abs(one.value))), skipped)
