"""pfx info"""

from typing import Annotated

from typer import Option

from pfx.api.info import info
from pfx.cli.delivery import Reporting
from pfx.cli.options import File, Reading
from pfx.report.info import info_text


def run(
    file: File,
    reporting: Reporting,
    reading: Reading,
    states: Annotated[
        bool, Option("--states", help="Also explore it: states, closed classes, deadlocks, dead labels.")
    ] = False,
) -> None:
    """Explain a model.

    Reports its parts, which methods' conditions hold, and which method auto would take.

    Example:
      pfx info samples/machine-repair.pnpro --states
    """
    facts = info(reading.load(file), states=states)
    reporting.deliver(lambda: info_text(facts), lambda: facts)
