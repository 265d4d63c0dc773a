"""What `import pfx` offers. Each function imports its machinery when called, to keep start-up short."""

from pfx.formats.format import lazy
from pfx.ir.display import renderers
from pfx.kinds.composition.reset_loads import find_loads_with

# Two lower layers need a service of a higher one.
renderers.append(lazy("pfx.report.notebook", "as_html"))
find_loads_with(lazy("pfx.solvers.reset_loads", "loads_by_inap"))
