"""The features that the simulator runs. Each is tested against a closed form or an independent chain."""

from __future__ import annotations

from pfx.ir.feature_names import EXPLORABLE

_TIMES = {"deterministic times", "general times", "Poisson and Student times", "MAP and MMPP", "traces"}
_SOURCES = {"interarrival times", "state-dependent arrivals", "preloaded stations"}
_ROUTING = {
    "routers",
    "round robin",
    "weighted round robin",
    "shortest queue",
    "power of k",
    "power of k with memory",
    "least utilisation",
    "load-dependent routing",
}
_FORKS = {"fork and join", "random forks", "fork limits", "quorum joins", "guard joins"}
_FULL_STATIONS = {
    "dropping by class",
    "blocking after service",
    "waiting outside",
    "repeated service",
    "retrial",
    "balking",
    "reneging",
    "regions",
}
_SERVICE = {
    "load-dependent times",
    "class priorities",
    "non-preemptive priority",
    "preemptive priority",
    "LCFS",
    "random order",
    "SJF and LJF",
    "SEPT and LEPT",
    "DPS and GPS",
    "LCFS-PR of the oldest job",
}

ACCEPTS = EXPLORABLE.union(_TIMES, _SOURCES, _ROUTING, _FORKS, _FULL_STATIONS, _SERVICE, {"places and transitions"})
