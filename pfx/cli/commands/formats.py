"""pfx formats"""

from pfx.cli.options import Json
from pfx.cli.terminal import emit, json_text
from pfx.report.formats import catalogue, catalogue_text


def run(json: Json = False) -> None:
    """List the formats and the library blocks.

    Shows what each format reads, writes and can express, and each block's parameters and labels.

    Example:
      pfx formats
    """
    emit(json_text(catalogue()) if json else catalogue_text())
