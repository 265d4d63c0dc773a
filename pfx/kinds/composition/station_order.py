"""Whether the net of a network that is a component may serve its jobs in random order."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace

from pfx.core.distributions import takes_no_time
from pfx.ir.base import Caveat
from pfx.ir.codes import LOSS
from pfx.ir.composition import Component, Composition
from pfx.ir.diagnostics import Inapplicable, collecting, lose
from pfx.ir.expr import evaluate
from pfx.ir.net import Gspn
from pfx.ir.network import QueueingNetwork, Station
from pfx.kinds.network.disciplines import discipline_of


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


def with_capacities(flat: Composition, shuffled: Collection[str], most: Mapping[str, float]) -> Composition:
    """The composition with a capacity that no job ever feels at each station of the `shuffled` networks.

    A net can then keep their order. Serving in random order reaches every count that serving in order does, so the
    `most` jobs at a station in that smaller chain are a bound.
    """

    def limited(name: str, station: Station) -> Station:
        if station.capacity is not None or not discipline_of(station).has_waiting:
            return station
        # A job that is served in no time may raise the count only within an instant, which no state shows.
        if any(map(takes_no_time, station.service.values())):
            return station
        return station.replace(capacity=round(max(most[f"{name}.{station.name}"], evaluate(station.servers), 1)))

    def bounded(part: Component) -> Component:
        if part.name not in shuffled or not isinstance(part.model, QueueingNetwork):
            return part
        stations = tuple(limited(part.name, station) for station in part.model.stations)
        return part.replace(model=part.model.replace(stations=stations))

    return flat.replace(components=tuple(map(bounded, flat.components)))


@contextmanager
def needing_a_net(component: Component) -> Iterator[None]:
    """A network that no net can keep is simulated when it stands alone, but not as a component."""
    try:
        yield
    except Inapplicable as error:
        from pfx.kinds.network.to_net.box import NoNet

        if not isinstance(error, NoNet):
            raise
        hint = f"every method needs a net for component '{component.name}'; one network alone can be simulated"
        found = (replace(one, hint=hint).under("components", component.name, "model") for one in error.diagnostics)
        raise Inapplicable(found) from None
