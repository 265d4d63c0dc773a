"""The models of JMT's analytic solver JMVA, and the dialect of them that the LQNS tools write."""

import re

from pfx.toolkit import Format, Source, lazy


def _detect(source: Source) -> bool:
    return source.root_tag == "model" and bool(re.search(r"<(?:\w+:)?parameters[\s>/]", source.text))


JMVA = Format(
    name="jmva",
    title="JMT's JMVA models",
    extensions=(".jmva",),
    detect=_detect,
    read=lazy("pfx_converters.jmva.reader", "read"),
    write=lazy("pfx_converters.jmva.writer", "write"),
    kinds=("queueing_network",),
    features={
        "parameters": "encoded",
        "measures": "kept",
        "any name": "encoded",
        "class switching": "refused",
        "many servers": "encoded",
        "speeds": "kept",
        "finite capacity": "refused",
        "phase-type FCFS": "refused",
        "MSCCC": "refused",
    },
)
