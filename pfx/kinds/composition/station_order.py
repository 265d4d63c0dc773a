"""Whether the net of a network that is a component may serve its jobs in random order."""

from __future__ import annotations

from collections.abc import Callable, Collection

from pfx.ir.base import Caveat
from pfx.ir.codes import LOSS
from pfx.ir.composition import Component
from pfx.ir.diagnostics import collecting, lose
from pfx.ir.net import Gspn


def fit_to_compose(
    component: Component, net: Gspn, has_product_form: Callable[[], bool], counted: Collection[str] = ()
) -> Gspn:
    """The `net` of a component if it keeps the composition's steady state, or else the nearest that there is.

    A network's own translation cannot see what feeds its ports or blocks them. Unless the whole has a product form,
    its stations must keep their jobs in order; where they cannot, the net is an approximation and a loss is reported.
    The composition's measures need the whole distribution of the `counted` keys.
    """
    network = component.model
    if network is None or network.kind != "queueing_network":
        return net
    from pfx.kinds.network.to_net.build import network_to_net

    if any(measure.mean_only and measure.name in counted for measure in net.measures):
        net = network_to_net(network, counted=counted)

    def shuffles(candidate: Gspn) -> bool:
        return any(caveat.kind == "stationary_only" and caveat not in network.caveats for caveat in candidate.caveats)

    ports = any(arrival.port for arrival in network.arrivals) or any(route.port for route in network.routes)
    if not ports or not shuffles(net) or has_product_form():
        return net
    with collecting():  # its losses are among those of `net`
        ordered = network_to_net(network, keep_order=True, counted=counted)
    if not shuffles(ordered):
        return ordered
    reason = "a station serves in random order, which changes the steady state since the whole has no product form"
    hint = "the station would need a capacity for a net to keep the order"
    lose(LOSS, f"in '{component.name}' {reason}", ("components", component.name), hint)
    return ordered.replace(caveats=(*ordered.caveats, Caveat(kind="approximate", reason=reason)))
