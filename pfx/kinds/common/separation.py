"""A quasi-separable model as submodels, whose measures add up to the model's."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from pfx.ir.base import Measure
from pfx.ir.codes import INAPPLICABLE
from pfx.ir.composition import Model
from pfx.ir.diagnostics import Inapplicable, Pointer
from pfx.ir.expr import Expr, evaluate, multiply
from pfx.ir.expr.linear import linear_terms
from pfx.kinds.common.results import Measures, record

_Results = Mapping[str, Mapping[str, float]]


class NotSeparable(Inapplicable):
    cause = ""

    @classmethod
    def because(cls, cause: str, at: Pointer = ()) -> NotSeparable:
        error = cls.of(INAPPLICABLE, f"the model is not quasi-separable: {cause}", at)
        error.cause = cause
        return error


@dataclass(frozen=True)
class Submodel:
    """The scheduler with one of the components that it controls. Processes go by the names of their first states.

    The model's measures are its shares of the whole model's. One whose `sign` is −1 takes back what the others count
    more than once.
    """

    components: tuple[str, ...]
    model: Model
    sign: int = 1

    @property
    def keys(self) -> tuple[str, ...]:
        return tuple(measure.name for measure in self.model.measures if measure.kind == "mean")

    @property
    def actions(self) -> tuple[str, ...]:
        return tuple(measure.name for measure in self.model.measures if measure.kind == "throughput")


@dataclass(frozen=True)
class Separation:
    """`scheduler` is empty if the components are simply independent. `reported` are the whole model's measures."""

    scheduler: tuple[str, ...]
    submodels: tuple[Submodel, ...]
    reported: tuple[Measure, ...]

    def outline(self) -> dict[str, Any]:
        controlled = [list(part.components) for part in self.submodels if part.components]
        return {"scheduler": list(self.scheduler), "submodels": controlled}

    def combine(self, results: Sequence[_Results]) -> Measures:
        """The whole model's measures, from those of each submodel."""
        totals: dict[tuple[str, str], float] = {}
        for part, result in zip(self.submodels, results, strict=True):
            for kind, values in result.items():
                for name, value in values.items():
                    totals[kind, name] = totals.get((kind, name), 0.0) + part.sign * value
        measures: Measures = {}
        for measure in self.reported:
            name = part_of(measure)
            own = ("mean" if measure.is_time else measure.kind), name
            record(measures, measure, totals.get(own, 0.0), totals.get(("throughput", name), 0.0))
        return measures


def part_of(measure: Measure) -> str:
    """The name of a submodel's share of a measure. A time is shared as the mean and the throughput of its ratio."""
    return f"{measure.name} (for its {measure.kind.replace('_', ' ')})" if measure.is_time else measure.name


def spanning(measure: str, what: str = "") -> Inapplicable:
    message = f"{what or f'measure {measure!r}'} needs the joint distribution of components in different submodels"
    hint = "quasi-separability gives only their marginals; use --method ctmc or simulate"
    return Inapplicable.of(INAPPLICABLE, message, ("measures", measure), hint)


def summands(expr: Expr) -> Iterator[Expr]:
    """Terms that add up to an expression of a bound model, as many as sums and constant factors allow."""
    return (multiply(evaluate(factor), term) for factor, term in linear_terms(expr))
