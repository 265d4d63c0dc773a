"""pfx formats"""

from pfx.cli.delivery import Reporting
from pfx.report.formats import catalogue, catalogue_text


def run(reporting: Reporting) -> None:
    """List the formats and the library blocks.

    Shows what each format reads, writes and can express, and each block's parameters and labels.

    Example:
      pfx formats
    """
    reporting.deliver(catalogue_text, catalogue)
