"""pfx passage"""

from typing import Annotated

from typer import Option

from pfx.api.analyses import QUANTILES, passage
from pfx.cli.options import File, Reading
from pfx.cli.timing import Tabulating, Tolerance, numbers


def run(
    file: File,
    start: Annotated[str, Option("--start", metavar="LABEL", help="The firing that starts the clock.")],
    stop: Annotated[
        str, Option("--stop", metavar="LABEL", help="The firing that stops the clock; it may be the same as --start.")
    ],
    tabulating: Tabulating,
    reading: Reading,
    at: Annotated[list[str] | None, Option("--at", metavar="TIMES", help="A list 1,2,4 or a range 0:10:0.5.")] = None,
    quantiles: Annotated[
        list[str] | None, Option("--quantiles", metavar="LEVELS", help="In place of 0.5,0.9,0.95,0.99.")
    ] = None,
    tolerance: Tolerance = 1e-9,
) -> None:
    """Time the passage from one label to another.

    Gives the density, distribution, mean and quantiles of the time from a firing of one label, in equilibrium, to the
    next firing of the other. A label is any key of the throughputs that `pfx solve` reports.

    Example:
      pfx passage samples/print-room.pepa --start submit --stop print --at 0:10:2
    """
    times, levels = numbers(at), numbers(quantiles) or QUANTILES
    tabulating.deliver_series(passage(reading.load(file), start, stop, times, quantiles=levels, tolerance=tolerance))
