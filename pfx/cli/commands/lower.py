"""pfx lower"""

from pfx.api.solving import lower
from pfx.cli.delivery import deliver_model
from pfx.cli.options import File, Output, Reading, To


def run(file: File, reading: Reading, output: Output = None, to: To = None) -> None:
    """Write a model as labelled CTMC blocks.

    The output is a composition, which solves to the same result.

    Example:
      pfx lower samples/shop.pfx.json -o blocks.pfx.json
    """
    deliver_model(lower(reading.load(file)), output, to)
