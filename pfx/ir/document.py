"""A model with its name and parameters: what one file holds."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Final, Literal

from pydantic import PrivateAttr

from pfx.ir.base import FrozenDict, Node, Table, Value, aliased
from pfx.ir.columns import Columns
from pfx.ir.composition import Model
from pfx.ir.diagnostics import Diagnostic, Location, Pointer
from pfx.ir.display import Shown
from pfx.ir.expr import Expr

FORMAT_VERSION: Final = 1


def _nowhere(pointer: Pointer) -> Location | None:
    return None


@dataclass(frozen=True)
class Origin:
    """The file that a document was read from. It takes no part in equality.

    `find` gives the place of a pointer whose list items are indices, or None if it knows only an enclosing part.
    `fixed` has the values from -D that the reader wrote into the model, which therefore lacks those parameters.
    """

    file: str = field(default="", compare=False)
    format: str = field(default="", compare=False)
    find: Callable[[Pointer], Location | None] = field(default=_nowhere, compare=False)
    fixed: Mapping[str, Expr] = field(default=FrozenDict(), compare=False)

    def __reduce__(self) -> tuple[Any, ...]:
        return Origin, (self.file, self.format)  # `find` holds a parsed file, which cannot be pickled


class Document(Node, Shown):
    """A pfx document. A parameter may use others; one that is null needs a value before solving."""

    json_schema: str | None = aliased("$schema", default=None)
    pfx: Literal[1] = FORMAT_VERSION
    name: str | None = None
    description: str | None = None
    parameters: Table[Value | None] = FrozenDict()
    model: Model

    _origin: Origin = PrivateAttr(default=Origin())

    @property
    def origin(self) -> Origin:
        return self._origin

    def with_origin(self, origin: Origin) -> Document:
        copy = self.model_copy()
        copy._origin = origin
        return copy

    def placed(self, diagnostic: Diagnostic) -> Diagnostic:
        """The diagnostic with the place in this document's file that comes nearest to its pointer."""
        if diagnostic.location or not self._origin.file:
            return diagnostic
        pointer = self._by_index(diagnostic.pointer)
        places = (self._origin.find(pointer[:length]) for length in range(len(pointer), -1, -1))
        return replace(diagnostic, location=next(filter(None, places), Location(self._origin.file)))

    def _by_index(self, pointer: Pointer) -> Pointer:
        """As much of the pointer as exists here, with indices for the names of list items."""
        part: Any = self if pointer[:1] == ("parameters",) else self.model
        path: list[str | int] = []
        for step in pointer:
            if isinstance(part, tuple | Columns):
                if isinstance(step, str):
                    step = next((i for i, item in enumerate(part) if getattr(item, "name", None) == step), len(part))
                part = part[step] if step < len(part) else ...
            elif isinstance(part, Node):
                fields = {info.serialization_alias or name: name for name, info in type(part).model_fields.items()}
                part = getattr(part, fields[step]) if step in fields else ...
            else:
                part = part.get(step, ...) if isinstance(part, dict) else ...
            if part is ...:
                break
            path.append(step)
        return tuple(path)
