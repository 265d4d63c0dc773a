"""The PRISM language, for PRISM and Storm."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING

from pfx.toolkit import Format, lazy
from pfx_converters.commands import KINDS, SHARED_FEATURES

if TYPE_CHECKING:
    from pfx.toolkit import Source

IN_STORM = "!(false => false => false)"
"""True in Storm, which groups => to the left, and false in PRISM."""

_OPENING = r"(?:ctmc|dtmc|mdp|stochastic|probabilistic|nondeterministic|pta|ma)(?:\s*\Z|\s+[\w\"])"


def _detect(source: Source) -> bool:
    text = re.sub("//.*", "", source.text[: 2**20]).lstrip()
    is_prism = re.match(_OPENING, text) or (re.match(r"\w+\s+[\w\"(]", text) and re.search(r"\bendmodule\b", text))
    return bool(is_prism)


PRISM = Format(
    name="prism",
    title="PRISM",
    extensions=(".prism", ".sm"),
    detect=_detect,
    read=lazy("pfx_converters.prism.reader", "read"),
    write=lazy("pfx_converters.prism.writer", "write"),
    kinds=KINDS,
    features=SHARED_FEATURES,
)
