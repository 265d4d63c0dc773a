"""pfx schema"""

from typing import Annotated, Literal

from typer import Argument, Option

from pfx.cli.delivery import deliver
from pfx.cli.options import Output
from pfx.formats.schema import json_schema, xml_schema


def run(
    language: Annotated[
        Literal["json", "xml", "xsd"] | None,
        Argument(help="json for JSON Schema; xml or xsd for XSD. Without it, JSON unless -o ends in .xsd."),
    ] = None,
    output: Output = None,
    json: Annotated[bool, Option("--json", help="The same as the argument json.")] = False,
) -> None:
    """Print a schema of the native format.

    Example:
      pfx schema xsd -o pfx.xsd
    """
    language = language or ("xsd" if output and output.suffix.lower() == ".xsd" else "json")
    deliver(json_schema() if json or language == "json" else xml_schema(), output)
