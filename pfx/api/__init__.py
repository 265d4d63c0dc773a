"""What `import pfx` offers. Each function imports its machinery when called, to keep start-up short."""

from pfx.formats.format import lazy
from pfx.ir.display import renderers
from pfx.ir.document import explainers

# Results show themselves in Jupyter through a layer above their own.
renderers.append(lazy("pfx.report.notebook", "as_html"))
explainers.append(lazy("pfx.formats.native.python_data", "document_faults"))
