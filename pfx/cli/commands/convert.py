"""pfx convert"""

from typing import Annotated

from typer import Option

from pfx.cli.delivery import deliver_model
from pfx.cli.options import AllowLoss, File, Output, Reading, To


def run(
    file: File,
    reading: Reading,
    output: Output = None,
    to: To = None,
    allow_loss: AllowLoss = False,
    verify: Annotated[bool, Option("--verify", help="Read the output back and compare; exit 4 if it differs.")] = False,
) -> None:
    """Write a model in another format.

    The model is translated on the way if the format needs that. What the format cannot keep is an error.

    Example:
      pfx convert samples/shop.pfx.json -o shop.pnml
    """
    deliver_model(reading.load(file), output, to, allow_loss, verify, is_whole_input=reading.net is None)
