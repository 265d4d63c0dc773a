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
        "deterministic times": "kept",
        "general times": "kept",
        "Poisson and Student times": "kept",
        "MAP and MMPP": "kept",
        "traces": "kept",
        "interarrival times": "kept",
        "shared sources": "kept",
        "state-dependent arrivals": "refused",
        "load-dependent times": "refused",
        "preloaded stations": "kept",
        "routers": "kept",
        "round robin": "kept",
        "weighted round robin": "kept",
        "shortest queue": "kept",
        "power of k": "kept",
        "power of k with memory": "refused",
        "least utilisation": "refused",
        "load-dependent routing": "refused",
        "fork and join": "kept",
        "random forks": "refused",
        "fork limits": "refused",
        "quorum joins": "kept",
        "guard joins": "refused",
        "dropping by class": "kept",
        "blocking after service": "kept",
        "waiting outside": "refused",
        "repeated service": "kept",
        "retrial": "kept",
        "balking": "kept",
        "reneging": "kept",
        "regions": "kept",
        "class priorities": "kept",
        "non-preemptive priority": "kept",
        "preemptive priority": "kept",
        "LCFS": "kept",
        "random order": "kept",
        "SJF and LJF": "kept",
        "SEPT and LEPT": "kept",
        "DPS and GPS": "kept",
        "LCFS-PR of the oldest job": "refused",
        "places and transitions": "kept",
    },
)
