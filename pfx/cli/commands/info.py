"""pfx info"""

from typing import Annotated

from typer import Option

from pfx.api.info import info
from pfx.cli.delivery import deliver
from pfx.cli.options import File, Json, Output, Reading
from pfx.cli.terminal import json_text
from pfx.report.info import info_text


def run(
    file: File,
    reading: Reading,
    states: Annotated[
        bool, Option("--states", help="Also explore it: states, closed classes, deadlocks, dead labels.")
    ] = False,
    json: Json = False,
    output: Output = None,
) -> None:
    """Explain a model.

    Reports its parts, which methods' conditions hold, and which method auto would take.

    Example:
      pfx info samples/machine-repair.pnpro --states
    """
    facts = info(reading.load(file), states=states)
    deliver(json_text(facts) if json else info_text(facts), output)
