"""What the commands for behaviour in time, and those that write a changed model, share."""

from dataclasses import dataclass
from typing import Annotated

from typer import Option

from pfx.analysis.results import Passage, Reduction, Reversal, Transient
from pfx.cli.delivery import Reporting, deliver_model, is_file, plan
from pfx.cli.options import AllowLoss, Output, Plot, To
from pfx.cli.terminal import emit, json_text
from pfx.ir.codes import USAGE
from pfx.ir.diagnostics import Code, UsageError, note
from pfx.report.plots import require_plotting
from pfx.report.timing import as_csv, as_text, plot_over_time

Tolerance = Annotated[float, Option("--tolerance", help="The error in probability that an exact answer may have.")]


def numbers(words: list[str] | None) -> list[float]:
    """Those of a repeated option whose values are lists and ranges."""
    from pfx.sweeps.points import axis

    return [number for word in words or () for number in axis(word)]


@dataclass
class Tabulating(Reporting):
    plot: Plot = None

    def __post_init__(self) -> None:
        super().__post_init__()
        require_plotting(self.plot)
        plan(self.plot)

    def deliver_series(self, result: Transient | Passage) -> None:
        self.deliver(lambda: as_text(result), result.to_json, lambda: as_csv(result))
        if self.plot:
            plot_over_time(self.plot, result)


@dataclass
class Rewriting:
    output: Output = None
    to: To = None
    allow_loss: AllowLoss = False
    json: Annotated[bool, Option("--json", help="Print the summary as JSON; the model is written only with -o.")] = (
        False
    )

    def __post_init__(self) -> None:
        plan(self.output)
        if self.json and (self.to or self.output) and not is_file(self.output):
            message = "the model and the --json summary cannot both go to standard output"
            raise UsageError.of(USAGE, message, hint="name a file for the model with -o")

    def deliver(self, result: Reduction | Reversal, code: Code) -> None:
        if self.output or not self.json:
            deliver_model(result.model, self.output, self.to, self.allow_loss)
        if self.json:
            emit(json_text(result.to_json()))
        note(code, result.summary())
