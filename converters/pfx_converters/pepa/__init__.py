"""PEPA text: the dialects of the Eclipse Plug-in, ipc, PRISM's importer and pyPEPA, and pfx's indexed PEPA."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING

from pfx.toolkit import Format, lazy

if TYPE_CHECKING:
    from pfx.toolkit import Source

_COMMENT = r"(?m)//.*|/\*(?s:.*?)(?:\*/|\Z)|%(?!\s*\w+\s*=).*"
_OTHER_FORMAT = r"""[<{|]|\[\s*[{"\]]|---|(?:ctmc|dtmc|mdp|const|module)\s"""
_NATIVE_YAML = r"""(?m)^["']?(?:pfx|model)["']?\s*:(?!=)"""
_DEFINITION = r"""[#%]?\s*(?:"[^"\n]*"|[^\s=(;]+)\s*(?:\([^()]*\)\s*)?:?="""
_PREFIX = r"\(\s*[^\s(),]{1,200}\s*,[^;\n]{1,200}?\)\s*\.\s*[^\s\d]"


def _detect(source: Source) -> bool:
    """A file that opens with a definition or holds a prefix is PEPA, even if it is broken further on."""
    text = re.sub(_COMMENT, " ", source.text[: 2**20]).strip()[:20_000]
    if re.match(_OTHER_FORMAT, text) or re.search(_NATIVE_YAML, text):
        return False
    return bool(re.match(_DEFINITION, text) or re.search(_PREFIX, text)) or source.name.lower().endswith(".pepa")


PEPA = Format(
    name="pepa",
    title="PEPA process algebra",
    extensions=(".pepa",),
    detect=_detect,
    read=lazy("pfx_converters.pepa.reader", "read"),
    write=lazy("pfx_converters.pepa.writer", "write"),
    kinds=("pepa",),
    features={
        "parameters": "kept",
        "measures": "kept",
        "any name": "encoded",
        "hiding": "kept",
        "arrays": "kept",
        "passive weights": "encoded",
        "finite families": "encoded",
        "infinite families": "refused",
    },
)
