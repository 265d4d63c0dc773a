"""The options that choose and tune a solution method."""

from dataclasses import dataclass
from typing import Annotated, Any, Literal

from typer import Option

from pfx.cli.options import OwnMeasures, assignments
from pfx.solvers.registry import MethodName


@dataclass
class Solving:
    method: Annotated[MethodName, Option("--method", help="auto takes the cheapest exact one.")] = "auto"
    exact: Annotated[bool, Option("--exact", help="Exit 3 rather than approximate.")] = False
    tolerance: Annotated[float, Option("--tolerance", help="The relative error of an exact answer.")] = 1e-9
    measure: OwnMeasures = None
    qbd: Annotated[Literal["matrix-geometric", "spectral"], Option("--qbd", help="How to solve a QBD block.")] = (
        "matrix-geometric"
    )
    seed: Annotated[int, Option("--seed", help="For simulation.")] = 0
    precision: Annotated[float, Option("--precision", help="For simulation: relative half-width to reach.")] = 0.01
    confidence: Annotated[float, Option("--confidence", help="For simulation: that of the intervals.")] = 0.95

    def keywords(self) -> dict[str, Any]:
        """As `pfx.solve` takes them."""
        given = {name: value for name, value in vars(self).items() if name != "measure"}
        return {**given, "measures": assignments(self.measure, "--measure")}
