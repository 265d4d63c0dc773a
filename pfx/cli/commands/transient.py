"""pfx transient"""

from typing import Annotated

from typer import Option

from pfx.api.analyses import transient
from pfx.cli.options import File, OwnMeasures, Reading, Select, assignments
from pfx.cli.timing import Tabulating, Tolerance, numbers


def run(
    file: File,
    at: Annotated[list[str], Option("--at", metavar="TIMES", help="A list 1,2,4 or a range 0:10:0.5.")],
    tabulating: Tabulating,
    reading: Reading,
    measure: OwnMeasures = None,
    select: Select = None,
    tolerance: Tolerance = 1e-9,
) -> None:
    """Follow the measures over time, from the initial state.

    States a bound on the error. The model may be stiff, unbounded or even unstable.

    Example:
      pfx transient samples/print-room.pepa --at 0:60:10 --select 'mean(Waiting)'
    """
    times, own = numbers(at), assignments(measure, "--measure")
    tabulating.deliver_series(
        transient(reading.load(file), times, measures=own, select=select or (), tolerance=tolerance)
    )
