"""pfx solve"""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from pfx.api.optimising import sensitivity as with_sensitivity
from pfx.api.solving import solve
from pfx.cli.delivery import Reporting, deliver, plan
from pfx.cli.options import File, Reading, Require, Select
from pfx.cli.solving import Solving
from pfx.ir.binding import parameter_values
from pfx.report.optimising import sensitivity_csv, sensitivity_text
from pfx.report.plots import require_plotting
from pfx.report.results import distribution_csv, result_csv, result_text
from pfx.report.selection import selected
from pfx.report.times import plot_times
from pfx.solvers.requirements import Requirement, enforce


def run(
    file: File,
    solving: Solving,
    reporting: Reporting,
    reading: Reading,
    select: Select = None,
    require: Require = None,
    details: Annotated[
        bool, Option("--details", help="Also print why the method was chosen, and its own figures.")
    ] = False,
    sensitivity: Annotated[
        bool, Option("--sensitivity", help="Also rank the elasticities of the measures to the parameters.")
    ] = False,
    queue_lengths: Annotated[
        list[str] | None, Option("--queue-lengths", metavar="STATION", help="Also give this station's distribution.")
    ] = None,
    distribution: Annotated[
        Path | None, Option("--distribution", metavar="FILE", help="Write each state's probability here, as CSV.")
    ] = None,
    time_distribution: Annotated[
        list[str] | None,
        Option(
            "--time-distribution",
            metavar="TIME",
            help="Also give the distribution of a time, such as 'system_time(job)'.",
        ),
    ] = None,
    plot: Annotated[
        Path | None,
        Option("--plot", metavar="FILE", help="Plot the distributions of those times, or of the system times."),
    ] = None,
) -> None:
    """Find the steady state.

    Reports means, throughputs, utilisations, response times and system times, and whether they are exact.

    Example:
      pfx solve samples/shop.pfx.json -D load=2 --require 'utilisation(cpu) < 0.9'
    """
    plan(distribution, plot)
    require_plotting(plot)
    requirements = [Requirement.parse(text) for text in require or ()]
    document = reading.load(file)
    wanted = {"queue_lengths": queue_lengths or (), "distribution": distribution is not None}
    wanted["time_distributions"] = time_distribution or ["system_time"] * bool(plot)
    keywords: dict[str, Any] = solving.keywords(select, requirements) | wanted
    ranked = with_sensitivity(document, select=select or (), **keywords) if sensitivity else None
    result = ranked.result if ranked else solve(document, **keywords)
    outcomes = [
        each.judge(result.measures, parameter_values(document.parameters), result.intervals) for each in requirements
    ]
    picked = replace(result, measures=selected(result.measures, select or ()))
    if plot:
        plot_times(plot, result)
    if result.distribution:
        deliver(distribution_csv(result.distribution), distribution)
    judged = {"requirements": [outcome.to_json() for outcome in outcomes]} if outcomes else {}

    def elasticities() -> str:
        return sensitivity_text(ranked, details or bool(select)) if ranked else ""

    reporting.deliver(
        lambda: result_text(result, details, select or (), document.model) + elasticities(),
        lambda: picked.to_json() | judged | (ranked.to_json() if ranked else {}),
        lambda: sensitivity_csv(ranked) if ranked else result_csv(picked),
    )
    enforce(outcomes)
