"""What `import pfx` offers. Each function imports its machinery when called, to keep start-up short."""

from pfx.formats.format import lazy
from pfx.ir.display import presenters, renderers
from pfx.ir.document import explainers

# Results show themselves, and documents explain their faults, through layers above their own.
renderers.append(lazy("pfx.report.notebook", "as_html"))
presenters.update({name: lazy("pfx.report.measured", name) for name in ("to_pandas", "plot")})
explainers.append(lazy("pfx.formats.native.python_data", "document_faults"))
