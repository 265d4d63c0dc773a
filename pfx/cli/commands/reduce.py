"""pfx reduce"""

from pfx.api.analyses import reduce
from pfx.cli.options import File, OwnMeasures, Reading, Select, assignments
from pfx.cli.timing import Rewriting
from pfx.ir.diagnostics import Code

LUMPED = Code("lumped", "How many states a model had before and after `pfx reduce`.")


def run(file: File, rewriting: Rewriting, reading: Reading, measure: OwnMeasures = None, select: Select = None) -> None:
    """Write the smallest chain with the same measures.

    States are merged when no kept label or measure can tell them apart, so the fewer that --select keeps, the smaller
    the chain. Passive labels are always kept.

    Example:
      pfx reduce samples/mirrored-disks.pepa --select throughput -o small.pfx.json
    """
    own = assignments(measure, "--measure")
    rewriting.deliver(reduce(reading.load(file), measures=own, select=select or ()), LUMPED)
