"""Multi-class queueing networks."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from typing import TYPE_CHECKING

from pfx.ir.binding import NeedsValues
from pfx.ir.composition import Model
from pfx.ir.diagnostics import Diagnostic, PfxError, collecting
from pfx.ir.limits import limits
from pfx.ir.network import QueueingNetwork
from pfx.kinds.base import Compiled, Context, Facts, Interface, Kind, Split
from pfx.kinds.common.interface import component_facts
from pfx.kinds.network.nodes import NODE_LISTS, extra_keys, firing_labels, holder_keys

if TYPE_CHECKING:
    from pfx.core.jobs import JobSystem
    from pfx.kinds.dot import Graph, Results

_STATES_FOR_AN_ORDER = 100


class NetworkKind(Kind[QueueingNetwork]):
    noun, short_noun = "queueing network", "network"
    lists, nodes = ("stations", "classes", "arrivals", "routes"), NODE_LISTS

    def check(self, model: QueueingNetwork, entered: Collection[str] | None) -> Iterator[Diagnostic]:
        from pfx.kinds.network.check import check_network

        return check_network(model)

    def sizes(self, model: QueueingNetwork) -> dict[str, int]:
        others = (*NODE_LISTS, "regions")
        return super().sizes(model) | {name: size for name in others if (size := len(getattr(model, name)))}

    def interface(self, model: QueueingNetwork) -> Interface:
        keys = holder_keys(model)
        active = [route.port for route in model.routes if route.port]
        passive = [arrival.port for arrival in model.arrivals if arrival.port]
        return Interface.of(
            [*keys, *extra_keys(model)], [*keys, *firing_labels(model), *passive, *active], active, passive
        )

    def split(self, model: QueueingNetwork) -> Split:
        from pfx.kinds.network.parts import Stations

        found = Split(caveats=model.caveats)
        Stations(model, "").add_to(found, shown=True)
        return found

    def in_order(self, model: QueueingNetwork) -> Model:
        """A net whose stations keep their jobs in order, wherever the limit on states leaves room for that."""
        from pfx.kinds.network.to_net.build import network_to_net

        if model.caveats:  # it is not faithful in any case, and is spared the states
            return model
        with collecting():  # what it loses is among its caveats
            net = network_to_net(model, keep_order=True, most_orders=max(limits().states / _STATES_FOR_AN_ORDER, 1))
        # Where order changes even the steady state, the usual translation keeps it at any price.
        return model if any(caveat.kind == "approximate" for caveat in net.caveats) else net

    def keys_that_show_order(self, model: QueueingNetwork) -> list[str]:
        from pfx.kinds.network.flow import Flow, key_of
        from pfx.kinds.network.rings import ring_stations

        flow = Flow(model)
        return [key_of((name, one)) for ring in ring_stations(flow) for name in ring for one in flow.visitors[name]]

    def describe(self, model: QueueingNetwork) -> Facts:
        from pfx.kinds.network.split import split_network

        try:
            stations = split_network(model.replace(measures=()), carry_defaults=False).components
        except NeedsValues:
            return {}
        except PfxError:
            stations = ()
        return {"components": [component_facts(station) | {"kind": "station"} for station in stations]}

    def to_program(self, model: QueueingNetwork, context: Context) -> Compiled:
        from pfx.kinds.net.to_program import net_to_program
        from pfx.kinds.network.to_net.build import network_to_net

        net = network_to_net(model, counted=context.counted)
        return Compiled(net, net_to_program(net))

    def stalled_parts(self, model: QueueingNetwork, measures: Results) -> Iterator[Diagnostic]:
        from pfx.kinds.network.flow import Flow
        from pfx.kinds.network.stall_checks import deadlocks_reached

        return deadlocks_reached(Flow(model), measures)

    def to_jobs(self, model: QueueingNetwork, context: Context) -> tuple[Compiled, JobSystem] | None:
        from pfx.kinds.network.to_jobs.build import network_to_jobs

        return network_to_jobs(model)

    def draw(self, model: QueueingNetwork, results: Results) -> Graph:
        from pfx.kinds.network.draw import draw_network

        return draw_network(model, results)


KIND = NetworkKind()
