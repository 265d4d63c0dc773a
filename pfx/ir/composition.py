"""Components of any kind, joined through their labels."""

from __future__ import annotations

from typing import Annotated, Literal

from pydantic import Field

from pfx.ir.base import Formalism, FrozenDict, Label, Node, Table, Value, aliased
from pfx.ir.chain import Chain
from pfx.ir.commands import GuardedCommands
from pfx.ir.net import Gspn
from pfx.ir.network import QueueingNetwork
from pfx.ir.pepa import Pepa


class Component(Node):
    """One of: an inline `model`, a `file` in any readable format, or the library block that `use` names.

    `with` sets the parameters of the file or block; a list is a distribution over 1, 2, …. For an inline model it adds
    parameters to those of the document. Its expressions are over the document's parameters.
    """

    name: Label
    use: Label | None = None
    file: Label | None = None
    settings: Table[Value | tuple[Value, ...]] = aliased("with", default=FrozenDict())
    model: Model | None = None


class Connection(Node):
    """When the active label `from` fires, the passive label `to` fires with it, with `probability`.

    Both are written `component.label`. Where the passive label is not enabled, that share of the move is blocked.
    """

    source: Label = aliased("from")
    target: Label = aliased("to")
    probability: Value = 1


class Composition(Formalism):
    """Components and connections. A component's keys and labels are reached as `component.key`."""

    kind: Literal["composition"] = "composition"
    components: tuple[Component, ...]
    connections: tuple[Connection, ...] = ()


Model = Annotated[QueueingNetwork | Gspn | Pepa | Chain | Composition | GuardedCommands, Field(discriminator="kind")]
Kind = Literal["queueing_network", "gspn", "pepa", "chain", "composition", "guarded_commands"]


def components_of(model: Model) -> tuple[Component, ...]:
    """Empty unless it is a composition."""
    return model.components if isinstance(model, Composition) else ()
