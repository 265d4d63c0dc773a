"""pfx sweep"""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from pfx.api.inputs import read, with_parameters
from pfx.api.solving import sweep
from pfx.cli.delivery import Reporting, is_file, plan
from pfx.cli.options import (
    File,
    Plot,
    Properties,
    PropertyFile,
    Reading,
    Require,
    Select,
    assignments,
)
from pfx.cli.solving import Solving
from pfx.ir.binding import define, parameter_values
from pfx.ir.codes import BAD_VALUE
from pfx.ir.diagnostics import InvalidModel, note
from pfx.ir.document import Document
from pfx.report.early_check import EarlyCheck
from pfx.report.plots import require_plotting
from pfx.report.sweep_text import sweep_text
from pfx.report.sweeps import narrowed, plot_sweep, sweep_table
from pfx.report.table import csv_table
from pfx.solvers.requirements import Outcome, Requirement, enforce
from pfx.sweeps.checkpoint import CHECKPOINT
from pfx.sweeps.points import Row, Sweep, axis, point_text
from pfx.sweeps.run import Interrupted


def run(
    file: File,
    over: Annotated[list[str], Option("--over", metavar="NAME=VALUES", help="A list 1,2,4 or a range 1:9:0.5.")],
    solving: Solving,
    reporting: Reporting,
    reading: Reading,
    property_file: PropertyFile = None,
    properties: Properties = None,
    select: Select = None,
    require: Require = None,
    plot: Plot = None,
    jobs: Annotated[int, Option("--jobs", "-j", help="How many processes to solve in.")] = 1,
    scheduler: Annotated[str | None, Option("--scheduler", metavar="ADDRESS", help="Solve on a Dask cluster.")] = None,
    checkpoint: Annotated[
        Path | None, Option("--checkpoint", metavar="FILE", help="Keep finished rows here; with -o, OUTPUT.partial.")
    ] = None,
) -> None:
    """Solve at many parameter values.

    Gives one row for each combination; a point without an answer is a row that says why. An output named .csv or
    .json is written as such. With -o or --checkpoint, running an interrupted sweep again resumes it. With
    properties, as `pfx query` takes them, a row has their values, and --over can vary their constants.

    Example:
      pfx sweep samples/shop.pfx.json --over load=1:4:0.5 --select 'response_time(cpu)'
    """
    plan(plot, checkpoint)
    require_plotting(plot)
    requirements = [Requirement.parse(text) for text in require or ()]
    axes = {name: axis(text) for name, text in assignments(over, "--over").items()}
    document = read(file, reading.format_name, reading.net, reading.exponential, reading.parameters)
    given = {"parameters": reading.parameters, "properties": properties or (), "property_file": property_file}
    keywords: dict[str, Any] = given | solving.keywords(select, requirements)
    output = reporting.output
    own_checkpoint = not checkpoint and output and is_file(output) and (output.is_file() or not output.exists())
    if own_checkpoint:
        checkpoint = Path(f"{output}.partial")
    check = EarlyCheck(document.model, select or (), requirements, keywords["measures"])
    try:
        with check.applied():
            table = sweep(document, axes, jobs=jobs, scheduler=scheduler, checkpoint=checkpoint, **keywords)
    except Interrupted as stop:
        if checkpoint and stop.finished.rows:
            note(CHECKPOINT, f"{len(stop.finished.rows)} rows are kept in {checkpoint}", hint="run again to resume")
        elif stop.finished.rows:
            _deliver(stop.finished, select or (), reporting)
            note(CHECKPOINT, "the table is incomplete", hint="with -o or --checkpoint a sweep can resume")
        raise
    _deliver(table, select or (), reporting)
    if plot:
        plot_sweep(plot, narrowed(table, select or ()))
    if own_checkpoint and checkpoint:
        checkpoint.unlink(missing_ok=True)
    if all(row.status == "invalid" for row in table.rows):
        raise InvalidModel.of(BAD_VALUE, f"the model is invalid at every point: {table.rows[0].message}")
    document = with_parameters(document, _among(reading.parameters, document))
    enforce(_judged(requirement, row, document) for row in table.rows for requirement in requirements)


def _among(values: dict[str, Any], document: Document) -> dict[str, Any]:
    """Leaving out the constants of properties."""
    return {name: value for name, value in values.items() if name in document.parameters}


def _deliver(table: Sweep, select: Sequence[str], reporting: Reporting) -> None:
    reporting.deliver(
        lambda: sweep_text(table, select),
        lambda: {"rows": [row.to_json() for row in narrowed(table, select).rows]},
        lambda: csv_table(*sweep_table(narrowed(table, select))),
    )


def _judged(requirement: Requirement, row: Row, document: Document) -> Outcome:
    """A point without an answer meets no requirement."""
    where = f"at {point_text(row.parameters)}"
    if row.status != "ok":
        return Outcome(f"{where} ({row.status}), {requirement.text}", False, {})
    outcome = requirement.judge(
        row.measures,
        {**row.parameters, **parameter_values(define(document, _among(row.parameters, document)).parameters)},
        row.intervals,
    )
    return replace(outcome, requirement=f"{where}, {requirement.text}")
