"""The options that choose and tune a solution method."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Literal

from typer import Option

from pfx.cli.options import OwnMeasures, assignments
from pfx.solvers.registry import MethodName
from pfx.solvers.requirements import Formula
from pfx.solvers.times.questions import percentiles_wanted


@dataclass
class Solving:
    method: Annotated[
        MethodName, Option("--method", help="The solution method; auto takes the cheapest exact one.")
    ] = "auto"
    exact: Annotated[bool, Option("--exact", help="Exit 3 rather than approximate.")] = False
    tolerance: Annotated[float, Option("--tolerance", help="The relative error of an exact answer.")] = 1e-9
    measure: OwnMeasures = None
    percentile: Annotated[
        list[float] | None,
        Option("--percentile", metavar="PERCENT", help="Also give this percentile of the jobs' times."),
    ] = None
    qbd: Annotated[Literal["matrix-geometric", "spectral"], Option("--qbd", help="How to solve a QBD block.")] = (
        "matrix-geometric"
    )
    seed: Annotated[int, Option("--seed", help="The seed of a simulation.")] = 0
    precision: Annotated[float, Option("--precision", help="For simulation: relative half-width to reach.")] = 0.01
    confidence: Annotated[
        float, Option("--confidence", help="For simulation: the confidence level of the intervals.")
    ] = 0.95

    def keywords(self, select: Sequence[str] | None = None, formulas: Iterable[Formula] = ()) -> dict[str, Any]:
        """As `pfx.solve` takes them. A percentile that is selected, or that a formula names, is asked for."""
        given = {name: value for name, value in vars(self).items() if name not in ("measure", "percentile")}
        named = (measure for formula in formulas for measure in formula.measures.values())
        percentiles = percentiles_wanted(self.percentile or (), select or (), named)
        return {**given, "measures": assignments(self.measure, "--measure"), "percentiles": percentiles}
