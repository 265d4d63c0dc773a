"""JANI, for Storm, Modest and others. Written only."""

from pfx.toolkit import Format, lazy
from pfx_converters.commands import SHARED_FEATURES

JANI = Format(
    name="jani",
    title="JANI",
    extensions=(".jani",),
    write=lazy("pfx_converters.jani.writer", "write"),
    kinds=("gspn", "chain", "pepa", "composition"),
    features={**SHARED_FEATURES, "immediate transitions": "kept"},
)
