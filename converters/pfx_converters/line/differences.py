"""Where LINE reads a file that pfx writes, but its own solvers reject it or mean something else by it."""

from __future__ import annotations

from pfx.ir.diagnostics import warn
from pfx.ir.network import Station
from pfx_converters.queueing.drawn import DrawnNetwork
from pfx_converters.queueing.reading import TOOL_DIFFERS

_HINT = "write JSIM instead, or solve the model with pfx"


def warn_of_differences(prepared: DrawnNetwork) -> None:
    network, nodes = prepared.network, prepared.flow.nodes
    entries = [(nodes[arrival.station], arrival.job_class) for arrival in network.arrivals]
    differences = {
        "LINE reads a normal time, but none of its solvers takes one": any(time.normal for time in prepared.times()),
        "LINE's CTMC solver loses an arrival that finds a station full, where this model blocks it": any(
            isinstance(node, Station) and node.when_full.get(name) == "block" for node, name in entries
        ),
        "LINE's CTMC solver takes a buffer to bound the orbit too, so it loses jobs that retry in this model": any(
            station.retrial for station in network.stations
        ),
        "LINE's CTMC solver leaves out the weights of classes in a region": any(
            region.weights for region in network.regions
        ),
        "LINE's CTMC solver may find no flow in a model with both places and stations": bool(
            network.places and network.stations
        ),
    }
    for message in (message for message, found in differences.items() if found):
        warn(TOOL_DIFFERS, message, hint=_HINT)
