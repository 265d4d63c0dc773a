"""pfx reverse"""

from pfx.api.analyses import reverse
from pfx.cli.options import File, Reading
from pfx.cli.timing import Rewriting
from pfx.ir.diagnostics import Code

REVERSED = Code("reversed", "Whether a model is reversible, and the form that `pfx reverse` gave its reverse.")


def run(file: File, rewriting: Rewriting, reading: Reading) -> None:
    """Write the time-reversed model, and test reversibility.

    A product-form network stays a network. A cooperation that meets RCAT's conditions is reversed block by block, with
    active and passive labels swapped. Any other finite model becomes one chain.

    Example:
      pfx reverse samples/two-stage-line.pepa -o backwards.pfx.json
    """
    rewriting.deliver(reverse(reading.load(file)), REVERSED)
