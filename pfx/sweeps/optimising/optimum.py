"""The best point of a search, and what can be claimed for it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from pfx.ir.display import Shown
from pfx.kinds.common.results import Measures
from pfx.solvers.requirements import Outcome
from pfx.solvers.result import Intervals
from pfx.sweeps.points import Point


@dataclass(frozen=True, kw_only=True)
class Optimum(Shown):
    """The best `parameters` found, with the `objective` and the `measures` there.

    `local` is false only if no other point of the ranges can be better. `exact` is about the measures at this point.
    `solved` counts the models that were solved, and `verdict` says how they were chosen.
    """

    parameters: Point
    objective: float
    measures: Measures
    exact: bool
    method: str
    local: bool
    solved: int
    verdict: str
    goal: str
    """Such as "minimise servers"."""
    requirements: Sequence[Outcome] = ()
    objective_interval: list[float] | None = None
    intervals: Intervals = field(default_factory=dict)

    def to_json(self) -> dict[str, Any]:
        """What `pfx optimise --json` prints."""
        found = vars(self) | {"requirements": [outcome.to_json() for outcome in self.requirements]}
        return {name: value for name, value in found.items() if value or "interval" not in name}
