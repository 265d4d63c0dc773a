"""A model with its name and parameters: what one file holds."""

from __future__ import annotations

import json
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Final, Literal, Self

from pydantic import PrivateAttr, ValidationError

from pfx.ir.base import FROZEN_HINT, Formalism, FrozenDict, Node, Table, Value, aliased
from pfx.ir.codes import BAD_VALUE
from pfx.ir.columns import Columns
from pfx.ir.composition import Model
from pfx.ir.diagnostics import Diagnostic, InvalidModel, Location, Pointer, diagnose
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


explainers: list[Callable[[Any], list[Diagnostic]]] = []
"""Functions from a document's data to its faults. `pfx.api` supplies one, since a layer above has the wording."""


class _Malformed(InvalidModel, ValidationError):
    """Data that is no document. It is pydantic's error too, so that a program may catch either."""

    def __new__(cls, *_: Any) -> Self:
        return ValidationError.__new__(cls, "Document", [])

    def __init__(self, diagnostics: list[Diagnostic], cause: ValidationError) -> None:
        super().__init__(diagnostics)
        vars(self).update(errors=cause.errors, error_count=cause.error_count, json=cause.json)

    def __repr__(self) -> str:
        return f"InvalidModel({self.diagnostics!r})"

    def __reduce__(self) -> tuple[Any, ...]:
        return InvalidModel, (self.diagnostics,)


def _malformed(data: Any, error: ValidationError) -> _Malformed:
    found = [fault for explain in explainers if data is not None for fault in explain(data)]
    plain = (": ".join(filter(None, [".".join(map(str, one["loc"][:12])), one["msg"]])) for one in error.errors())
    return _Malformed(found or [diagnose(BAD_VALUE, message) for message in plain], error)


class Document(Node, Shown):
    """A pfx document. A parameter may use others; one that is null needs a value before solving."""

    json_schema: str | None = aliased("$schema", default=None)
    pfx: Literal[1] = FORMAT_VERSION
    name: str | None = None
    description: str | None = None
    parameters: Table[Value | None] = FrozenDict()
    model: Model

    _origin: Origin = PrivateAttr(default=Origin())

    if not TYPE_CHECKING:  # a type checker keeps pydantic's signatures

        def __init__(self, /, **fields):
            try:
                super().__init__(**fields)
            except ValidationError as error:
                raise _malformed(fields, error) from None

        __init__.__pydantic_base_init__ = True  # or pydantic would validate through it, and lose its options

        @classmethod
        def model_validate(cls, obj, **options):
            try:
                return super().model_validate(obj, **options)
            except ValidationError as error:
                raise _malformed(obj, error) from None

        @classmethod
        def model_validate_json(cls, json_data, **options):
            try:
                return super().model_validate_json(json_data, **options)
            except ValidationError as error:
                with suppress(json.JSONDecodeError, UnicodeDecodeError, TypeError, RecursionError):
                    raise _malformed(json.loads(json_data), error) from None
                raise _malformed(None, error) from None

        def __setattr__(self, name, value):
            try:
                super().__setattr__(name, value)
            except ValidationError as error:
                raise _Malformed([diagnose(BAD_VALUE, "a document is frozen", hint=FROZEN_HINT)], error) from None

    def replace(self, **changes: Any) -> Self:
        """A copy with some fields changed. Each is given as a file has it, or as the part of another document."""
        copy = super().replace(**changes)
        if all(isinstance(value, Formalism | FrozenDict) for value in changes.values()):
            return copy
        parsed = vars(self.model_validate(vars(copy)))
        return super().replace(**{name: parsed[name] for name in changes})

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
