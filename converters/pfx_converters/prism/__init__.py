"""The PRISM language, for PRISM and Storm. Written only."""

from pfx.toolkit import Format, lazy
from pfx_converters.commands import SHARED_FEATURES

PRISM = Format(
    name="prism",
    title="PRISM",
    extensions=(".prism", ".sm"),
    write=lazy("pfx_converters.prism.writer", "write"),
    kinds=("gspn", "chain", "pepa", "composition"),
    features=SHARED_FEATURES,
)
