"""pfx query"""

from typing import Annotated

from typer import Option

from pfx.api.analyses import query
from pfx.api.inputs import read
from pfx.cli.delivery import Reporting
from pfx.cli.options import File, Properties, PropertyFile, Reading
from pfx.ir.codes import THRESHOLD, USAGE
from pfx.ir.diagnostics import CheckFailed, UsageError, diagnose
from pfx.report.queries import query_csv, query_text


def run(
    file: File,
    reporting: Reporting,
    reading: Reading,
    property_file: PropertyFile = None,
    properties: Properties = None,
    select: Annotated[
        list[str] | None, Option("--select", metavar="NAME", help="Answer only these properties, such as 'fail*'.")
    ] = None,
    tolerance: Annotated[float, Option("--tolerance", help="The error that an exact answer may have.")] = 1e-9,
) -> None:
    """Answer questions in CSL: reliability, time to failure, rewards.

    Takes properties from a file and from -p, or else those that the model holds. -D also sets their constants. Exits
    with 4 if a threshold is false.

    Example:
      pfx query samples/storage-node.pfx.yaml -p 'T=? [ F disks < 2 ]' -p 'P>=0.99 [ G<=8760 disks >= 2 ]'
    """
    if file == property_file == "-":
        raise UsageError.of(USAGE, "the model and the properties cannot both come from standard input")
    document = read(file, reading.format_name, reading.net, reading.exponential, reading.parameters)
    given = {"file": property_file, "parameters": reading.parameters, "select": select or (), "tolerance": tolerance}
    result = query(document, properties or (), **given)  # type: ignore[arg-type]
    reporting.deliver(lambda: query_text(result), result.to_json, lambda: query_csv(result))
    if result.failed:
        raise CheckFailed(diagnose(THRESHOLD, result.answers[key].failure_message(key)) for key in result.failed)
