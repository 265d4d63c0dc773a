"""Read, check, convert and solve Markovian performance models.

The names in `__all__` are the public API. The submodules are not, except those that
docs/guides/adding-a-format.md lists.
"""

from pfx.api.analyses import passage, query, reduce, reverse, transient
from pfx.api.building.builders import Composition, Network, PetriNet
from pfx.api.documents import convert, load, loads, save, validate
from pfx.api.info import info
from pfx.api.optimising import optimise, sensitivity
from pfx.api.pictures import draw
from pfx.api.solving import compare, lower, solve, sweep
from pfx.ir.diagnostics import (
    CheckFailed,
    Diagnostic,
    InvalidModel,
    ModelWarning,
    NoAnswer,
    PfxError,
    Unstable,
    UsageError,
)
from pfx.ir.document import Document
from pfx.ir.limits import Limits
from pfx.solvers.result import Result
from pfx.version import VERSION

__version__ = VERSION
__all__ = [
    "CheckFailed",
    "Composition",
    "Diagnostic",
    "Document",
    "InvalidModel",
    "Limits",
    "ModelWarning",
    "Network",
    "NoAnswer",
    "PetriNet",
    "PfxError",
    "Result",
    "Unstable",
    "UsageError",
    "compare",
    "convert",
    "draw",
    "info",
    "load",
    "loads",
    "lower",
    "optimise",
    "passage",
    "query",
    "reduce",
    "reverse",
    "save",
    "sensitivity",
    "solve",
    "sweep",
    "transient",
    "validate",
]
