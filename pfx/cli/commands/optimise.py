"""pfx optimise"""

from dataclasses import replace
from typing import Annotated

from typer import Option

from pfx.api.inputs import read
from pfx.api.optimising import optimise
from pfx.cli.delivery import Reporting
from pfx.cli.options import File, Reading, Select, assignments
from pfx.cli.solving import Solving
from pfx.report.optimising import optimum_csv, optimum_text
from pfx.report.selection import selected


def run(
    file: File,
    vary: Annotated[
        list[str], Option("--vary", metavar="NAME=RANGE", help="A real range 0:1, or the values 1:20:1 or 1,2,4.")
    ],
    solving: Solving,
    reporting: Reporting,
    reading: Reading,
    minimise: Annotated[
        str | None, Option("--minimise", "--minimize", metavar="EXPRESSION", help="Of measures and parameters.")
    ] = None,
    maximise: Annotated[
        str | None, Option("--maximise", "--maximize", metavar="EXPRESSION", help="In place of --minimise.")
    ] = None,
    require: Annotated[
        list[str] | None,
        Option("--require", metavar="CONDITION", help="What a point must meet, such as 'response_time(cpu) < 0.2'."),
    ] = None,
    select: Select = None,
) -> None:
    """Find the best parameter values.

    A point that is unstable or fails a requirement is infeasible; if every point is, the exit status is 4. An optimum
    over a real range is local.

    Example:
      pfx optimise samples/gateways.pepa --vary q=0:1 --minimise 'response_time(job)'
    """
    document = read(file, reading.format_name, reading.net, reading.exponential, reading.parameters)
    optimum = optimise(
        document,
        assignments(vary, "--vary"),
        minimise=minimise,
        maximise=maximise,
        require=require or (),
        parameters=reading.parameters,
        **solving.keywords(select),
    )
    optimum = replace(optimum, measures=selected(optimum.measures, select or ()))
    reporting.deliver(lambda: optimum_text(optimum), optimum.to_json, lambda: optimum_csv(optimum))
