"""The kinds of model by name. This module is quick to import, and a kind is loaded when it is first asked for."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cache
from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pfx.ir.composition import Kind as KindName
    from pfx.ir.composition import Model
    from pfx.kinds.base import Compiled, Context, Kind

KINDS: Mapping[KindName, str] = {
    "queueing_network": "pfx.kinds.network",
    "gspn": "pfx.kinds.net",
    "pepa": "pfx.kinds.pepa",
    "chain": "pfx.kinds.chain",
    "composition": "pfx.kinds.composition",
    "guarded_commands": "pfx.kinds.commands",
}
"""Each package has a module `kind`, whose `KIND` is a `Kind`."""


@cache
def kind_named(name: KindName) -> Kind[Any]:
    kind: Kind[Any] = import_module(f"{KINDS[name]}.kind").KIND
    return kind


def kind_of(model: Model) -> Kind[Any]:
    return kind_named(model.kind)


def with_phases(model: Model) -> Model:
    """For what needs a Markov chain. It is the very same model if there is nothing to expand."""
    return kind_of(model).with_phases(model)


def to_program(model: Model, context: Context) -> Compiled:
    """What a translation on the way cannot keep is reported as a loss, and is a caveat of the compiled model too."""
    if context.in_order:
        model = kind_of(model).in_order(model)
    return kind_of(model).to_program(model, context)
