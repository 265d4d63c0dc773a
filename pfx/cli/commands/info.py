"""pfx info"""

from typing import Annotated

from typer import Option

from pfx.api.info import info
from pfx.cli.delivery import Reporting
from pfx.cli.options import File, Reading
from pfx.report.equations import equations_text
from pfx.report.info import info_text


def run(
    file: File,
    reporting: Reporting,
    reading: Reading,
    states: Annotated[
        bool, Option("--states", help="Also explore it: states, closed classes, deadlocks, dead labels.")
    ] = False,
    equations: Annotated[
        bool, Option("--equations", help="Print RCAT's rate equations between its blocks instead.")
    ] = False,
) -> None:
    """Explain a model.

    Reports its parts, which methods' conditions hold, and which method auto would take.

    Example:
      pfx info samples/machine-repair.pnpro --states
    """
    facts = info(reading.load(file), states=states, equations=equations)
    reporting.deliver(lambda: equations_text(facts["equations"]) if equations else info_text(facts), lambda: facts)
