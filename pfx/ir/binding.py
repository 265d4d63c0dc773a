"""Giving parameters their values."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cache
from graphlib import CycleError, TopologicalSorter
from types import NoneType
from typing import Any, TypeVar

from pfx.ir.base import FrozenDict, Node, Point
from pfx.ir.codes import UNBOUND_PARAMETER, USAGE
from pfx.ir.composition import Component, Model
from pfx.ir.diagnostics import Code, Diagnostic, InvalidModel, Pointer, Problems, UsageError, diagnose, suggestion
from pfx.ir.document import Document
from pfx.ir.expr import Count, Enabled, Expr, Name, Op, evaluate, is_number, names, substitute
from pfx.ir.pepa import Definition

PARAMETER_CYCLE = Code("parameter-cycle", "Parameters are defined in terms of each other.")

_Part = TypeVar("_Part", bound=Node)
_SYMBOLIC = (Name, Count, Enabled, Op)
Rewrite = Callable[[Expr, Pointer], Expr]


@cache
def _keys(kind: type[Node]) -> dict[str, str]:
    return {name: info.serialization_alias or name for name, info in kind.model_fields.items()}


def rewrite_expressions(part: _Part, rewrite: Rewrite, stop_at: tuple[type, ...] = ()) -> _Part:
    """A copy with `rewrite(expression, pointer)` for every expression that is not a plain number.

    It knows nothing of scopes; nodes of the types in `stop_at` are left as they are, unless `part` is one.
    """

    # A net of 100,000 nodes has millions of fields, nearly all plain: they are passed over without a call or a pointer.
    path: list[str | int] = []
    skipped = {str, int, float, bool, NoneType, Point, *stop_at}

    def changes(items: Iterable[tuple[Any, Any]], keys: Mapping[str, str] | None = None) -> dict[Any, Any]:
        found = {}
        for key, old in items:
            if type(old) not in skipped and old:
                path.append(keys[key] if keys else key)
                if (new := visit(old)) is not old:
                    found[key] = new
                path.pop()
        return found

    def visit(value: Any) -> Any:
        if type(value) in _SYMBOLIC:
            return rewrite(value, tuple(path))
        if isinstance(value, tuple):
            new = changes(enumerate(value))
            return tuple(new.get(i, item) for i, item in enumerate(value)) if new else value
        if isinstance(value, dict):
            new = changes(value.items())
            return FrozenDict(value | new) if new else value
        if not hasattr(value, "model_copy") or skipped.issuperset(map(type, value.__dict__.values())):
            return value
        new = changes(value.__dict__.items(), _keys(value.__class__))
        return value.model_copy(update=new) if new else value

    rewritten: _Part = visit(part)
    return rewritten


def expressions(part: Node, stop_at: tuple[type, ...] = ()) -> Iterator[tuple[Expr, Pointer]]:
    """Every expression that is not a plain number, with its pointer."""
    found: list[tuple[Expr, Pointer]] = []

    def record(expr: Expr, at: Pointer) -> Expr:
        found.append((expr, at))
        return expr

    rewrite_expressions(part, record, stop_at)
    return iter(found)


def _with_values(expr: Expr, values: Mapping[str, Expr]) -> Expr:
    return substitute(expr, lambda leaf: values.get(leaf.name, leaf) if isinstance(leaf, Name) else leaf)


def parameter_order(parameters: Mapping[str, Expr | None]) -> list[str]:
    """The parameters, each after those that it uses."""
    uses = {
        key: [] if value is None else [n for n in names(value) if n in parameters] for key, value in parameters.items()
    }
    if not any(uses.values()):
        return list(parameters)
    try:
        return list(TopologicalSorter(uses).static_order())
    except CycleError as error:
        cycle = error.args[1][::-1]
        message = f"parameter '{cycle[0]}' is defined in terms of itself: {' → '.join(cycle)}"
        raise InvalidModel.of(PARAMETER_CYCLE, message, ("parameters", cycle[0])) from None


def parameter_values(parameters: Mapping[str, Expr | None]) -> dict[str, float]:
    """The number that each parameter stands for. Those that rest on one without a value are left out."""
    values: dict[str, float] = {}
    problems = Problems()
    for name in parameter_order(parameters):
        expr = parameters[name]
        with problems.caught(("parameters", name)):
            if expr is not None and is_number(value := _with_values(expr, values)):
                values[name] = value
    problems.raise_any()
    return values


def define(document: Document, values: Mapping[str, Expr]) -> Document:
    """The document with new values for some of its parameters, as -D gives them."""
    for name in values:
        if name not in document.parameters:
            listed = f"it has {', '.join(list(document.parameters)[:20]) or 'none'}"
            hint = suggestion(name, document.parameters) or listed
            raise UsageError.of(USAGE, f"the model has no parameter '{name}'", hint=hint)
    return document.replace(parameters=FrozenDict({**document.parameters, **values})) if values else document


def fill_in(model: Model, values: Mapping[str, Expr], problems: Problems, at: Pointer = ()) -> Model:
    """The model with `values` put for the names that they cover, and simplified. Other names stay.

    An inline component's `with` is filled into its model and dropped. A family's arguments hide parameters.
    """

    def filled(part: _Part, scope: Mapping[str, Expr], where: Pointer, stop_at: tuple[type, ...] = ()) -> _Part:
        def rewrite(expr: Expr, pointer: Pointer) -> Expr:
            with problems.caught((*where, *pointer)):
                return _with_values(expr, scope)
            return expr

        return rewrite_expressions(part, rewrite, stop_at)

    def definition(part: Definition, where: Pointer) -> Definition:
        hidden = any(argument in values for argument in part.arguments)
        return filled(part, {k: v for k, v in values.items() if k not in part.arguments} if hidden else values, where)

    def component(part: Component, where: Pointer) -> Component:
        if part.model is None:
            return filled(part, values, where)
        settings = filled(part.replace(model=None), values, where).settings
        own = {key: value for key, value in settings.items() if not isinstance(value, tuple)}
        inner = fill_in(part.model, {**values, **own} if own else values, problems, (*where, "model"))
        return part.replace(settings=FrozenDict(), model=inner)

    model = filled(model, values, at, (Definition, Component))
    if model.kind == "pepa":
        definitions = (definition(part, (*at, "definitions", i)) for i, part in enumerate(model.definitions))
        return model.replace(definitions=tuple(definitions))
    if model.kind == "composition":
        components = (component(part, (*at, "components", i)) for i, part in enumerate(model.components))
        return model.replace(components=tuple(components))
    return model


def free_names(model: Model) -> Iterator[tuple[str, Pointer]]:
    """Each use of a name that the document's parameters must supply."""

    def uses(
        part: Node, where: Pointer, own: Any = (), stop_at: tuple[type, ...] = ()
    ) -> Iterator[tuple[str, Pointer]]:
        for expr, pointer in expressions(part, stop_at):
            yield from ((name, (*where, *pointer)) for name in names(expr) if name not in own)

    yield from uses(model, (), stop_at=(Definition, Component))
    if model.kind == "pepa":
        for i, definition in enumerate(model.definitions):
            yield from uses(definition, ("definitions", i), definition.arguments)
    if model.kind == "composition":
        for i, component in enumerate(model.components):
            if component.settings:
                yield from uses(component.replace(model=None), ("components", i))
            for name, pointer in free_names(component.model) if component.model else ():
                if name not in component.settings:
                    yield name, ("components", i, "model", *pointer)


def unbound_parameters(document: Document) -> list[str]:
    """The parameters without a value that the model needs, directly or through other parameters."""
    if None not in document.parameters.values():
        return []
    needed = {name for name, _ in free_names(document.model)}
    for name in reversed(parameter_order(document.parameters)):
        if name in needed and (expr := document.parameters[name]) is not None:
            needed.update(names(expr))
    return [name for name, value in document.parameters.items() if value is None and name in needed]


def _no_value(name: str) -> Diagnostic:
    hint = f"give it one with -D {name}=VALUE"
    return diagnose(UNBOUND_PARAMETER, f"parameter '{name}' has no value", ("parameters", name), hint)


def missing_values(document: Document) -> list[Diagnostic]:
    return [_no_value(name) for name in unbound_parameters(document)]


def bind(document: Document) -> Model:
    """The model with a number for every parameter. All that lowers or solves takes a model bound in this way."""
    problems = Problems()
    problems.errors += missing_values(document)
    model = fill_in(document.model, parameter_values(document.parameters), problems)
    problems.raise_any()
    return model


class NeedsValues(Exception):
    """A translation or writer cannot keep these parameters symbolic. Its caller calls `freeze` and tries again."""

    def __init__(self, parameters: Iterable[str]) -> None:
        self.parameters = tuple(parameters)
        super().__init__(self.parameters)


def constant(expr: Expr) -> float:
    """The number that a translation or writer must know in order to shape its output."""
    if needed := names(expr):
        raise NeedsValues(needed)
    return evaluate(expr)


def freeze(document: Document, parameters: Iterable[str]) -> Document:
    """The document with numbers in place of some parameters and of those that they use, which it then lacks.

    Keeping them would let a later -D change one half of a model.
    """
    frozen = set(parameters)
    for name in reversed(parameter_order(document.parameters)):
        if name in frozen and (expr := document.parameters[name]) is not None:
            frozen.update(names(expr))
    problems = Problems()
    problems.errors += [_no_value(key) for key, expr in document.parameters.items() if key in frozen and expr is None]
    values = {name: value for name, value in parameter_values(document.parameters).items() if name in frozen}
    model = fill_in(document.model, values, problems)
    problems.raise_any()
    rest = {
        name: None if expr is None else _with_values(expr, values)
        for name, expr in document.parameters.items()
        if name not in frozen
    }
    return document.replace(parameters=FrozenDict(rest), model=model)
