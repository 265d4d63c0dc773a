"""pfx compare"""

from typing import Annotated

from typer import Argument, Option

from pfx.api.inputs import ensure_checked, read, with_parameters
from pfx.api.solving import compare
from pfx.cli.delivery import Reporting
from pfx.cli.options import Reading
from pfx.exchange.compare import DIFFERENT
from pfx.ir.codes import USAGE
from pfx.ir.diagnostics import CheckFailed, UsageError, suggestion
from pfx.ir.display import printable
from pfx.ir.document import Document
from pfx.report.results import comparison_text


def run(
    first: Annotated[str, Argument(metavar="A", help="A model in any format.")],
    second: Annotated[str, Argument(metavar="B", help="Another, of any kind.")],
    reporting: Reporting,
    reading: Reading,
    tolerance: Annotated[
        float | None, Option("--tolerance", help="The relative difference allowed: 1e-6, or 1e-9 with --strong.")
    ] = None,
    strong: Annotated[bool, Option("--strong", help="Decide strong equivalence: the same labels and rates.")] = False,
) -> None:
    """Check that two models give the same measures.

    Exits 4 if a shared measure differs, or if they share none. Each -D goes to the models that have that parameter.

    Example:
      pfx compare samples/shop.pfx.json samples/shop.pfx.json --tolerance 1e-8
    """
    documents = _load_both([first, second], reading)
    if strong:
        verdict = compare(*documents, tolerance=tolerance, strong=True)
        reporting.deliver(lambda: printable(verdict.summary()) + "\n", verdict.to_json)
        if not verdict:
            raise CheckFailed.of(DIFFERENT, "the models are not strongly equivalent")
        return
    comparison = compare(*documents, tolerance=tolerance)
    reporting.deliver(lambda: comparison_text(comparison, first, second), comparison.to_json)
    if not comparison:
        raise CheckFailed.of(DIFFERENT, comparison.summary())


def _load_both(files: list[str], reading: Reading) -> tuple[Document, Document]:
    documents = [
        read(file, reading.format_name, reading.net, reading.exponential, reading.parameters) for file in files
    ]
    known = {name for document in documents for name in (*document.parameters, *document.origin.fixed)}
    for name in reading.parameters.keys() - known:
        raise UsageError.of(USAGE, f"neither model has a parameter '{name}'", hint=suggestion(name, known))
    first, second = (
        ensure_checked(with_parameters(each, {k: v for k, v in reading.parameters.items() if k in each.parameters}))
        for each in documents
    )
    return first, second
