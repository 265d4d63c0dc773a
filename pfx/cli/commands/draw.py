"""pfx draw"""

from typing import Annotated, Literal

from typer import Option

from pfx.api.pictures import image_format_of, picture
from pfx.cli.delivery import deliver, is_file, plan
from pfx.cli.options import File, Output, Reading


def run(
    file: File,
    reading: Reading,
    output: Output = None,
    to: Annotated[Literal["dot", "svg", "png", "pdf"] | None, Option("--to", help="If not by the extension.")] = None,
    results: Annotated[bool, Option("--results", help="Solve the model and write the figures on it.")] = False,
    chain: Annotated[bool, Option("--chain", help="Draw the model's CTMC, if that is small.")] = False,
) -> None:
    """Draw a model.

    DOT needs nothing else; SVG, PNG and PDF need Graphviz.

    Example:
      pfx draw samples/shop.pfx.json --results -o shop.dot
    """
    plan(output)
    image_format = to or (image_format_of(output) if output and is_file(output) else "dot")
    deliver(picture(reading.load(file), image_format, results, chain), output)
