"""Classes of block that other packages add through the entry points `pfx.blocks`. See docs/guides/adding-a-block.md."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cache
from typing import TYPE_CHECKING, Any, Protocol

from pfx.ir.base import FrozenDict
from pfx.ir.binding import fill_in, free_names, parameter_order
from pfx.ir.codes import BROKEN_PLUGIN
from pfx.ir.composition import Component
from pfx.ir.diagnostics import InvalidModel, PfxError, Problems
from pfx.ir.document import Document
from pfx.ir.expr import Expr, Name, substitute
from pfx.ir.feature_names import RELEASED
from pfx.ir.features import require
from pfx.ir.library import LIBRARY
from pfx.kinds.common.parameters import undefined_parameters

if TYPE_CHECKING:
    from importlib.metadata import EntryPoint

_ACCEPTS = RELEASED - {"compositions", "queueing networks"}


class BlockClass(Protocol):
    """What such an entry point names. It may also have the method of `HasClosedForm`."""

    model: Document
    """What the block does, as a net, a chain or a PEPA model. Its parameters are the block's."""


class HasClosedForm(Protocol):
    def solve(self, parameters: Mapping[str, float], rates: Mapping[str, float]) -> Mapping[str, Any]:
        """`throughput` by label, `mean` by key and perhaps `load`, when the passive labels are driven at `rates`.

        To have it is to promise that each active label has a constant reversed rate.
        """


@cache
def installed() -> dict[str, EntryPoint]:
    from importlib.metadata import entry_points

    points = sorted(entry_points(group="pfx.blocks"), key=lambda point: (point.name, point.value))
    return {point.name: point for point in points if point.name not in LIBRARY}


@cache
def _loaded(name: str) -> BlockClass | str:
    """The class of block, or why it cannot be used."""
    try:
        found = installed()[name].load()
        block: BlockClass = found() if isinstance(found, type) else found
        if not isinstance(getattr(block, "model", None), Document):
            return "its `model` is not a pfx.Document"
        require(block.model.model, _ACCEPTS, "a class of block")
        parameter_order(block.model.parameters)
        faults = list(undefined_parameters(block.model, list(free_names(block.model.model))))
        return faults[0].message if faults else block
    except PfxError as error:
        return error.diagnostics[0].message
    except Exception as error:  # someone else's code
        return f"{type(error).__name__}: {error}"


def block_class(use: str | None) -> BlockClass | None:
    """None for a block of the library, which is told without reading the entry points, and for an unknown name."""
    if use is None or use in LIBRARY or use not in installed():
        return None
    found = _loaded(use)
    if isinstance(found, str):
        message = f"the block '{use}' ({installed()[use].value}) cannot be loaded: {found}"
        raise InvalidModel.of(BROKEN_PLUGIN, message, hint="mend or reinstall the package that provides it")
    return found


def parameters_of(block: BlockClass, component: Component) -> dict[str, Expr]:
    """Each parameter of the block in the composition's terms, as far as `with` and the defaults give it."""
    own = block.model.parameters
    values = {key: value for key, value in component.settings.items() if key in own and not isinstance(value, tuple)}
    for key in parameter_order(own):
        if key not in values and (default := own[key]) is not None:
            values[key] = substitute(default, lambda x: values.get(x.name, x) if isinstance(x, Name) else x)
    return values


def defined(component: Component) -> Component:
    """A component that uses such a class, with the class's model in its place. Any other is returned as it is."""
    block = block_class(component.use)
    if block is None or component.model is not None:
        return component
    problems = Problems()
    model = fill_in(block.model.model, parameters_of(block, component), problems)
    problems.raise_any()
    return component.replace(use=None, settings=FrozenDict(), model=model)
