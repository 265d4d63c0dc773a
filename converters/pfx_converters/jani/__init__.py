"""JANI, for Storm, Modest and others."""

import re

from pfx.toolkit import Format, lazy
from pfx_converters.commands import KINDS, SHARED_FEATURES

JANI = Format(
    name="jani",
    title="JANI",
    extensions=(".jani",),
    detect=lambda source: source.text.lstrip().startswith("{") and bool(re.search(r'"jani-version"\s*:', source.text)),
    read=lazy("pfx_converters.jani.reader", "read"),
    write=lazy("pfx_converters.jani.writer", "write"),
    kinds=KINDS,
    features={**SHARED_FEATURES, "immediate transitions": "kept"},
)
