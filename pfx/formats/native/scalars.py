"""Values in the spellings that have only text. The field decides what the text is, so a name may be `no` or `007`."""

from __future__ import annotations

import re
from typing import Any

from pfx.formats.native.shapes import Scalar

# Longer numbers stay text here; an expression's parser refuses them by its limit.
_WHOLE = re.compile(r"[-+]?[0-9]{1,100}")
_REAL = re.compile(r"[-+]?(?:[0-9]{1,100}(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]{1,2})?")
_FLAGS = {"true": True, "false": False, "1": True, "0": False}


def from_text(text: str, shape: Scalar) -> Any:
    """The value that text stands for in a field. Text that does not fit is returned, to be reported with the rest."""
    if shape.type in ("label", "text"):
        return text
    bare = text.strip()
    if shape.type == "flag":
        return _FLAGS.get(bare.lower(), text)
    if shape.type == "word":
        return bare
    if _WHOLE.fullmatch(bare):
        return int(bare)
    if _REAL.fullmatch(bare) or (shape.type == "real" and re.fullmatch(r"[-+]?[0-9](?:\.[0-9]+)?e[-+]?[0-9]+", bare)):
        return float(bare)
    return bare
