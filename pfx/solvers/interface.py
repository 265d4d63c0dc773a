"""What every solution method provides."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from importlib import import_module
from typing import Any

from pfx.ir.base import FrozenDict
from pfx.ir.composition import Model
from pfx.ir.diagnostics import PfxError
from pfx.solvers.budget import Budget, Cost
from pfx.solvers.problem import Problem
from pfx.solvers.result import Options, Result


@dataclass(frozen=True)
class Assessment:
    """One way in which a method could solve a model. `reason` is a code for programs, and `why` says it in words."""

    reason: str
    why: str
    cost: Cost
    applies: bool | None = True
    """None if that depends on `Method.conditions`, which solving checks in any case."""
    exact: bool | None = None
    """Whether the answer is exact if the method applies and the limits allow; None if only solving shows."""
    proviso: str = ""
    """What `pfx info` adds to `why`, as the model is not yet solved."""
    budget: Budget = field(default_factory=Budget)
    model: Model | None = None
    """An equivalent model to solve in place of the given one."""
    obstacle: PfxError | None = None
    """Why the attempt is not even made."""
    if_too_large: PfxError | None = None
    """What to report if the attempt goes past its budget, which is no limit of the user's."""


@dataclass(frozen=True)
class Conditions:
    """A method's structural conditions on one model. `holds` is None if they were too costly to check."""

    holds: bool | None
    obstacles: Sequence[str] = ()
    details: Mapping[str, Any] = field(default_factory=dict)


class Method(ABC):
    """A package of `pfx.solvers` has one of these as `METHOD`, and imports its numerical code only when it solves."""

    accepts: frozenset[str]
    """The features that a model may use. Any other is refused by name before `assess` or `solve` is called."""
    least_cost: Cost
    """No assessment is cheaper, so `auto` asks for none until it has tried all that is."""
    lists_states = False
    """Whether it can give the probability of every state."""
    conditions_key = ""
    """The field of `pfx info` that shows `conditions`, if the method has any."""
    empty_details: Mapping[str, Any] = FrozenDict()
    """The fields of its approximations, as `auto` reports them when it tries the method and then simulates."""

    @property
    def has_clocks(self) -> bool:
        """Whether it takes a net's general transitions as they are. If not, it gets their phases."""
        return "general transitions" in self.accepts

    @abstractmethod
    def assess(self, problem: Problem) -> Iterable[Assessment]:
        """The ways that `auto` should try, if any. This must be quick next to solving."""

    def conditions(self, model: Model) -> Conditions:
        """All that can be checked without solving."""
        return Conditions(True)

    def retry(self, problem: Problem, attempt: Assessment, outcome: Result | PfxError) -> Assessment | None:
        """A dearer attempt, if the outcome of one that was not exact shows that it would be."""
        return None

    def solve(self, model: Model, options: Options) -> Result:
        """`solve` of the package's module `method`. It raises `Inapplicable` if the method's conditions fail."""
        result: Result = import_module(f"{type(self).__module__}.method").solve(model, options)
        return result
