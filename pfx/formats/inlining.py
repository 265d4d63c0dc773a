"""Putting the model of a component's file in place of its name."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace

from pfx.ir.base import FrozenDict
from pfx.ir.binding import free_names, parameter_order, unbound_parameters
from pfx.ir.codes import BAD_VALUE, UNBOUND_PARAMETER, UNKNOWN_NAME
from pfx.ir.composition import Component, Model
from pfx.ir.diagnostics import InvalidModel, Location, Pointer, Problems, suggestion
from pfx.ir.document import Document
from pfx.ir.expr import Expr, Name, Op, names, operation

Load = Callable[[str], Document]


def inline_files(document: Document, load: Load) -> Document:
    """The document with each `file` component made an inline one. Places inside it still lead to its own file."""
    if document.model.kind != "composition":
        return document
    inliner = _Inliner(load)
    model = inliner.model(document.model, ())
    if inliner.problems.errors:
        raise InvalidModel(dict.fromkeys(map(document.placed, inliner.problems.errors)))
    if not inliner.files:
        return document
    outer, files = document.origin.find, inliner.files

    def find(pointer: Pointer) -> Location | None:
        for length in range(2, len(pointer), 3):  # components, index, model, components, index, …
            if found := files.get(pointer[:length]):
                inner, given = found
                key, rest = pointer[length], pointer[length + 1 :]
                if key == "model":
                    return inner.origin.find(rest) or (None if rest else Location(inner.origin.file))
                if key == "with" and rest and rest[0] not in given:
                    return inner.origin.find(("parameters", rest[0])) or Location(inner.origin.file)
        return outer(pointer)

    return document.replace(model=model).with_origin(replace(document.origin, find=find))


class _Inliner:
    def __init__(self, load: Load) -> None:
        self.problems = Problems()
        self.files: dict[Pointer, tuple[Document, Mapping[str, object]]] = {}
        """For each component that was a file: that file's document, and the `with` that the user wrote."""
        self._load = load
        self._loaded: dict[str, Document] = {}

    def model(self, model: Model, at: Pointer) -> Model:
        if model.kind != "composition":
            return model
        parts = (self._component(part, (*at, "components", i)) for i, part in enumerate(model.components))
        return model.replace(components=tuple(parts))

    def _component(self, part: Component, at: Pointer) -> Component:
        if part.file is None:
            return part if part.model is None else part.replace(model=self.model(part.model, (*at, "model")))
        if part.model is None and part.use is None:  # otherwise the check says that it must have only one
            with self.problems.caught((*at, "file")):
                inner = self._load(part.file)
                if self._loaded.get(part.file) is not inner:
                    _require_closed(inner)
                    self._loaded[part.file] = inner
                self.files[at] = inner, part.settings
                return part.replace(file=None, model=inner.model, settings=self._settings(part, inner, at))
        return part

    def _settings(self, part: Component, inner: Document, at: Pointer) -> FrozenDict[Expr]:
        """The file's parameters in terms of the including document's, so that setting one changes those that use it."""
        given: dict[str, Expr] = {}
        for name, value in part.settings.items():
            if name not in inner.parameters:
                hint = suggestion(name, inner.parameters) or f"it has {', '.join([*inner.parameters][:20]) or 'none'}"
                self.problems.add(UNKNOWN_NAME, f"'{part.file}' has no parameter '{name}'", (*at, "with", name), hint)
            elif isinstance(value, tuple):
                message = f"parameter '{name}' of '{part.file}' takes one value, not a list"
                self.problems.add(BAD_VALUE, message, (*at, "with", name))
            else:
                given[name] = value
        # What is given counts as a plain number here: its names belong to the outer document.
        own = FrozenDict({name: 0 if name in given else value for name, value in inner.parameters.items()})
        for name in unbound_parameters(inner.replace(parameters=own)):
            message = f"parameter '{name}' of '{part.file}' has no value"
            self.problems.add(UNBOUND_PARAMETER, message, at, "give it one under the component's 'with'")
        values = dict(given)
        for name in parameter_order(own):
            expr = own[name]
            if name not in given and expr is not None and all(used in values for used in names(expr)):
                values[name] = _in_terms_of(expr, values)
        return FrozenDict({name: values[name] for name in inner.parameters if name in values})


def _in_terms_of(expr: Expr, values: Mapping[str, Expr]) -> Expr:
    """The expression with `values` for its names. `operation` bounds the growth of parameters that double."""
    if isinstance(expr, Op):
        return operation(expr.op, *(_in_terms_of(arg, values) for arg in expr.args))
    return values[expr.name] if isinstance(expr, Name) else expr


def _require_closed(inner: Document) -> None:
    """A file sees only its own parameters. Once inlined, a name that it lacks would quietly mean the outer one."""
    from pfx.check.parameters import undefined_parameters

    faults = list(undefined_parameters(inner, list(free_names(inner.model))))
    try:
        parameter_order(inner.parameters)
    except InvalidModel as error:
        faults += error.diagnostics
    if faults:
        raise InvalidModel(map(inner.placed, faults))
