"""The JSON models of the LINE solver."""

import re

from pfx.toolkit import Format, Source, lazy

_SIGNS = re.compile(r'"format"\s*:\s*"line-model"|"type"\s*:\s*"(?:Network|LayeredNetwork)"')


def _detect(source: Source) -> bool:
    return source.text.lstrip().startswith("{") and bool(_SIGNS.search(source.text))


LINE_JSON = Format(
    name="line-json",
    title="LINE's JSON models",
    extensions=(".json",),
    detect=_detect,
    read=lazy("pfx_converters.line.reader", "read"),
    write=lazy("pfx_converters.line.writer", "write"),
    kinds=("queueing_network",),
    features={
        "parameters": "encoded",
        "measures": "kept",
        "any name": "encoded",
        "class switching": "kept",
        "many servers": "kept",
        "speeds": "kept",
        "finite capacity": "kept",
        "phase-type FCFS": "kept",
        "MSCCC": "refused",
    },
)
