"""Putting the model of a component's file in place of its name."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

from pfx.ir.base import FrozenDict
from pfx.ir.binding import free_names, parameter_order
from pfx.ir.codes import BAD_VALUE, UNBOUND_PARAMETER, UNKNOWN_NAME
from pfx.ir.composition import Component, Model, components_of
from pfx.ir.diagnostics import InvalidModel, Location, Pointer, Problems, suggestion
from pfx.ir.document import Document
from pfx.ir.expr import Expr, Name, Op, evaluate, is_number, names, operation, reads_state
from pfx.kinds.common.parameters import undefined_parameters


@dataclass(frozen=True)
class Part:
    """A component file's document, with its own component files inlined, and the parameters that its model uses."""

    document: Document
    uses: frozenset[str]


Load = Callable[[str], Part]


def as_part(document: Document, load: Load) -> Part:
    """A file sees only its own parameters: once inlined, a name that it lacks would quietly mean the outer one."""
    uses = list(free_names(document.model))  # before inlining, which may multiply the model's size
    problems = Problems()
    problems.errors += map(document.placed, undefined_parameters(document, uses))
    try:
        parameter_order(document.parameters)
    except InvalidModel as error:
        problems.errors += map(document.placed, error.diagnostics)
    with problems.caught():
        document = inline_files(document, load)
    problems.raise_any()
    return Part(document, frozenset(name for name, _ in uses))


def inline_files(document: Document, load: Load) -> Document:
    """The document with each `file` component made an inline one. Places inside it still lead to its own file."""
    if not components_of(document.model):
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

    def model(self, model: Model, at: Pointer) -> Model:
        if not (components := components_of(model)):
            return model
        parts = (self._component(part, (*at, "components", i)) for i, part in enumerate(components))
        return model.replace(components=tuple(parts))

    def _component(self, part: Component, at: Pointer) -> Component:
        if part.file is None:
            return part if part.model is None else part.replace(model=self.model(part.model, (*at, "model")))
        if part.model is None and part.use is None:  # otherwise the check says that it must have only one
            with self.problems.caught((*at, "file")):
                inner = self._load(part.file)
                self.files[at] = inner.document, part.settings
                settings = self._settings(part, inner, self._given(part, inner.document, at), at)
                return part.replace(file=None, model=inner.document.model, settings=settings)
        return part

    def _given(self, part: Component, inner: Document, at: Pointer) -> dict[str, Expr]:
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
        return given

    def _settings(self, part: Component, inner: Part, given: dict[str, Expr], at: Pointer) -> FrozenDict[Expr]:
        """The file's parameters in terms of the including document's, so that setting one changes those that use it."""
        parameters = inner.document.parameters
        own = {name: value for name, value in parameters.items() if name not in given}
        order, needed, values = parameter_order(own), set(inner.uses), dict(given)
        for name in reversed(order):
            if name in needed and (expr := own[name]) is not None:
                needed.update(names(expr))
        for name in order:
            if (expr := own[name]) is None and name in needed:
                message = f"parameter '{name}' of '{part.file}' has no value"
                self.problems.add(UNBOUND_PARAMETER, message, at, "give it one under the component's 'with'")
            elif expr is not None and all(used in values for used in names(expr)):
                try:
                    is_known = not reads_state(expr) and all(is_number(values[used]) for used in names(expr))
                    values[name] = evaluate(expr, values) if is_known else _in_terms_of(expr, values)
                except InvalidModel as error:
                    found = (inner.document.placed(each.under("parameters", name)) for each in error.diagnostics)
                    self.problems.errors += found
        return FrozenDict({name: values[name] for name in parameters if name in values})


def _in_terms_of(expr: Expr, values: Mapping[str, Expr]) -> Expr:
    """The expression with `values` for its names. `operation` bounds the growth of parameters that double."""
    if isinstance(expr, Op):
        return operation(expr.op, *(_in_terms_of(arg, values) for arg in expr.args))
    return values[expr.name] if isinstance(expr, Name) else expr
