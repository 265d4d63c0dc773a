"""pfx's own format, in three spellings of one document."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import TYPE_CHECKING

from pfx.formats.format import Format, lazy
from pfx.ir.diagnostics import InvalidModel
from pfx.ir.feature_names import ADDED, FEATURES
from pfx.kinds.registry import KINDS

if TYPE_CHECKING:
    from pfx.formats.source import Source

_KINDS = rf"""["']?kind["']?\s*:\s*["']?(?:{"|".join(KINDS)})\b"""
_JSON_START = re.compile(r"""(?:\s|//[^\n]*+|/\*.*?\*/)*+\{\s*["'“/]""", re.DOTALL)
_JSON_MARK = re.compile(rf"""["'“]pfx["'”]\s*:|{_KINDS}""")
_YAML_MARK = re.compile(rf"""(?m)(?:^|[{{,])[^\S\n]*+(?:["']?pfx["']?[^\S\n]*:\s+["']?[0-9]|{_KINDS})""")


def _is_json(source: Source) -> bool:
    start = _JSON_START.match(source.text)
    mark = _JSON_MARK.search(source.text) if start else None
    if start is None or mark is None:
        return False
    if mark.start() < start.end():  # the first key, as in nearly every file, which saves parsing it twice
        return True
    try:
        data = source.json
    except InvalidModel:
        return True  # the reader will say what is wrong
    return "pfx" in data or "kind" in data or (isinstance(data.get("model"), dict) and "kind" in data["model"])


def _is_yaml(source: Source) -> bool:
    other = source.root_tag is not None or _JSON_START.match(source.text)
    return not other and bool(_YAML_MARK.search(source.text))


def _spelling(name: str, detect: Callable[[Source], bool], *extensions: str) -> Format:
    return Format(
        name=f"pfx-{name}",
        title=f"pfx, as {name.upper()}",
        extensions=extensions,
        detect=detect,
        read=lazy(f"pfx.formats.native.{name}_reader", "read"),
        write=lazy(f"pfx.formats.native.{name}_writer", "write"),
        kinds=tuple(KINDS),
        features={feature: "kept" for table in (FEATURES, ADDED) for names in table.values() for feature in names},
    )


JSON = _spelling("json", _is_json, ".pfx.json")
XML = _spelling("xml", lambda source: source.root_tag == "pfx", ".pfx.xml")
YAML = _spelling("yaml", _is_yaml, ".pfx.yaml", ".pfx.yml")
NATIVE = (JSON, XML, YAML)
