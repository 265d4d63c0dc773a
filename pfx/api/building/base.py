"""What the builders share: parameters, measures, and parts that are checked as they are added."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, ClassVar

from pfx.api.inputs import Builder, ensure_checked, expression, from_data
from pfx.ir.arguments import argument_names, checked, unknown_name
from pfx.ir.base import Formalism, Node
from pfx.ir.diagnostics import Diagnostic, InvalidModel, PfxError, collecting
from pfx.ir.document import Document
from pfx.ir.expr import is_condition

Value = float | str
"""A number, or an expression such as "2 * load"."""
Data = dict[str, Any]

EVERY_CLASS = "(every class)"
"""Stands for a network's classes until it is built, so that they may be declared in any order."""


def given(**fields: Any) -> Data:
    return {key: value for key, value in fields.items() if value is not None}


def require_known(fields: Data, node: type[Node], method: Callable[..., Any]) -> None:
    """A name that is neither an argument of the method nor a field of its part may be either one, misspelt."""
    own = node.model_fields
    known = dict.fromkeys([*argument_names(method), *own])
    keys = {field.serialization_alias for field in own.values()}
    for name in fields:
        if name not in known and name not in keys:
            owner = "a builder" if method.__name__ == "__init__" else f"{method.__qualname__}()"
            raise unknown_name(owner, "argument", name, known)


def _as_given(fault: Diagnostic) -> Diagnostic:
    """The fault without the stand-in for every class, which the caller never wrote."""
    if EVERY_CLASS not in fault.pointer:
        return fault
    field = fault.pointer[fault.pointer.index(EVERY_CLASS) - 1]
    return replace(fault, message=fault.message.replace(f".{EVERY_CLASS}", "").replace(EVERY_CLASS, str(field)))


def _checked_data(node: type[Node], fields: Data, what: str) -> Data:
    """A copy of a part's fields in the keys of a file. A fault is raised here, at the line that made it."""
    from pfx.formats.native.python_data import faults, plain
    from pfx.formats.native.shapes import Record

    data: Data = plain(fields, Record(node))
    if found := faults(data, Record(node), (what,)):
        raise InvalidModel(map(_as_given, found))
    return data


class ModelBuilder(Builder):
    _formalism: ClassVar[type[Formalism]]

    @checked
    def __init__(
        self,
        name: str | None = None,
        *,
        parameters: Mapping[str, Value | None] | None = None,
        description: str | None = None,
        **fields: Any,
    ) -> None:
        require_known(fields, self._formalism, ModelBuilder.__init__)
        self._heading = given(name=name, description=description, parameters=parameters)
        own = self._formalism.model_fields
        empty: Data = {key: [] for key, field in own.items() if field.is_required()}
        self._model = _checked_data(self._formalism, {"kind": own["kind"].default, **empty, **fields}, "model")
        _checked_data(Document, {"pfx": 1, **self._heading, "model": self._model}, "document")

    @checked
    def measure(self, name: str, value: Value | None = None, **fields: Any) -> None:
        """A result of the model's own: the mean of `value`, or its probability if it is a condition, as "#cpu > 5"."""
        if isinstance(value, str) and is_condition(expression(value, f"measure '{name}'")):
            fields.setdefault("kind", "probability")
        self._add("measures", given(name=name, value=value) | fields)

    def build(self) -> Document:
        """The checked, frozen model. Any function that takes a model takes the builder too."""
        return ensure_checked(self._unchecked())

    def _unchecked(self) -> Document:
        return from_data({**self._heading, "model": self._model})

    @classmethod
    def _sort(cls, key: str) -> type[Node]:
        """The node that the model's list `key` holds."""
        from pfx.formats.native.shapes import fields, records

        return records(fields(cls._formalism)[key].shape)[0]

    def _add(self, key: str, *parts: Data) -> None:
        """All of the parts or, if one has a fault, none."""
        sound = [_checked_data(self._sort(key), part, key) for part in parts]
        self._model.setdefault(key, []).extend(sound)

    def __repr__(self) -> str:
        sizes = (f"{key}: {len(parts)}" for key, parts in self._model.items() if isinstance(parts, list) and parts)
        name = f" {self._heading['name']!r}" if "name" in self._heading else ""
        return f"<pfx.{type(self).__name__}{name} ({', '.join(sizes) or 'empty'})>"

    def _repr_html_(self) -> str | None:
        try:
            with collecting():
                return self._unchecked()._repr_html_()
        except PfxError:  # it is not finished
            return None
