"""Choosing the kind of block for each part. What needs no states is built without loading SciPy."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING

from pfx.ir.codes import INAPPLICABLE
from pfx.ir.composition import Component, Model
from pfx.ir.diagnostics import Inapplicable
from pfx.ir.expr.linear import nonlinear_keys
from pfx.kinds.common.block_classes import block_class
from pfx.kinds.common.interface import endpoint
from pfx.kinds.common.mean_only import counted_keys
from pfx.kinds.composition.library import library_chain, setting
from pfx.kinds.registry import kind_of
from pfx.solvers.inap.blocks import station_form
from pfx.solvers.inap.blocks.base import Block, Numerics, Ports, Steady
from pfx.solvers.inap.blocks.library import SignalledQueue, Source
from pfx.solvers.inap.blocks.net import ProductFormNet
from pfx.solvers.inap.blocks.net_form import of_net
from pfx.solvers.inap.blocks.partition import Partition
from pfx.solvers.inap.blocks.station import StationBlock

if TYPE_CHECKING:
    from pfx.solvers.inap.blocks.explored import FiniteBlock
    from pfx.solvers.inap.blocks.station_net import TranslatedNetwork


class Builder:
    """Builds the blocks of a partition. `distributed` are further `part.key`s whose distribution will be asked for.

    `inspect` sees each block as it is built, and may raise.
    """

    def __init__(
        self,
        partition: Partition,
        numerics: Numerics,
        distributed: Sequence[str] = (),
        inspect: Callable[[Block], None] = lambda block: None,
    ) -> None:
        self.numerics, self._numbers, self._inspect = numerics, partition.numbers(), inspect
        self._origins = {part.component.name: part.origin for part in partition.parts if part.origin}
        self._counted: dict[str, dict[str, None]] = {}
        self._explored: dict[tuple[Model, Ports], FiniteBlock] = {}
        self._subnets: dict[str, TranslatedNetwork] = {}
        nonlinear = (key for m in partition.measures if m.value is not None for key in nonlinear_keys(m.value))
        for text in (*nonlinear, *distributed):
            name, key = endpoint(text, self._numbers) or ("", "")
            self._counted.setdefault(name, {})[key] = None

    def counted(self, component: Component) -> list[str]:
        """The keys of a station of which more than the mean is wanted."""
        model = component.model
        assert model is not None
        return sorted(counted_keys(model.measures, self._counted.get(component.name, ())))

    def block(self, component: Component, ports: Ports) -> Block:
        """The cheapest block that is right for a part."""
        self._subnets.pop(component.name, None)
        block = (
            self._installed(component, ports)
            or self.without_states(component, ports)
            or self.explored(component, ports)
        )
        self._inspect(block)
        return block

    def _installed(self, component: Component, ports: Ports) -> Block | None:
        """The closed form that another package gives, unless the states show that RCAT cannot apply."""
        origin = self._origins.get(component.name)
        if origin is None or not hasattr(block_class(origin.use), "solve"):
            return None
        from pfx.solvers.inap.blocks.installed import InstalledBlock

        explored = self.explored(component, ports.opened())
        return None if explored.blocking or explored.flaw() else InstalledBlock(origin, explored)

    def without_states(self, component: Component, ports: Ports) -> Block | None:
        """The block in one of pfx's own closed forms, if it has one."""
        model, name = component.model, component.name
        if model is None:
            if component.use == "poisson":
                return Source(component, ports)
            if set(ports.entered) <= {"arrive"}:
                return StationBlock(name, station_form.of_library_queue(component), ports)
            return SignalledQueue(component, ports) if setting(component, "servers") == 1 else None
        if model.kind == "chain":
            form = station_form.of_chain(model, ports.entered)
            return form and StationBlock(name, form, ports)
        if net := of_net(model, ports):
            return ProductFormNet(name, net, ports)
        if kind_of(model).may_be_one_counter(model):
            from pfx.solvers.inap.blocks.birth_death import of_dynamics
            from pfx.statespace.prepare import prepare

            form = of_dynamics(prepare(model, passive_ok=True)[1], ports.entered, ports.left)
            return form and StationBlock(name, form, ports)
        if model.kind != "queueing_network" or len(model.stations) > 1 or any(route.target for route in model.routes):
            return None
        form = station_form.of_network(model)
        if form is None or not form.obstacle:
            return form and StationBlock(name, form, ports)
        if ports.loops and len(form.streams) == 1:
            return None  # with its states, the loop is an exact local move
        from pfx.solvers.inap.blocks.station_net import PoissonFed

        return StationBlock(
            name, form, ports, partial(PoissonFed, model, ports, self.counted(component), self.numerics)
        )

    def _explorable(self, component: Component, ports: Ports) -> Model:
        model = component.model
        if model is None:
            if "reset" in ports.entered:
                message = (
                    f"queue '{component.name}' is reset, which needs it to have one server and never to be blocked"
                )
                raise Inapplicable.of(INAPPLICABLE, message, ("components", component.name))
            return library_chain(component, ports.entered)
        if model.kind == "queueing_network":
            from pfx.solvers.inap.blocks.station_net import TranslatedNetwork

            self._subnets[component.name] = TranslatedNetwork(model, self.counted(component))
            return self._subnets[component.name].net
        return model

    def explored(self, component: Component, ports: Ports) -> FiniteBlock:
        """The block with its states. Equal parts are explored once."""
        from pfx.solvers.inap.blocks.exploring import explored_block
        from pfx.statespace.prepare import prepare, require_timed

        key = self._explorable(component, ports), ports
        if key not in self._explored:
            dynamics = prepare(key[0], passive_ok=True)[1]
            require_timed(dynamics)
            self._explored[key] = explored_block(component.name, dynamics, ports, self.numerics)
        return self._explored[key].renamed(component.name)

    def subnet(self, name: str) -> TranslatedNetwork | None:
        """The net of a part that is a network, if its states were needed."""
        return self._subnets.get(name)

    def in_part_terms(self, name: str, steady: Steady) -> Steady:
        """A block's solution, answering to the keys and labels of its part."""
        if name not in self._subnets:
            return steady
        from pfx.solvers.inap.blocks.station_net import SeenAsStation

        return SeenAsStation(steady, self._subnets[name])
