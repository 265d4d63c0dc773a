"""Giving parameters their values."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from graphlib import CycleError, TopologicalSorter
from typing import Any, TypeVar

from pfx.ir.base import FrozenDict, Node
from pfx.ir.codes import UNBOUND_PARAMETER, USAGE
from pfx.ir.colours.scope import parameters_in, with_parameters
from pfx.ir.composition import Component, Model, components_of
from pfx.ir.diagnostics import (
    Code,
    Diagnostic,
    InvalidModel,
    PfxError,
    Pointer,
    Problems,
    UsageError,
    diagnose,
    suggestion,
)
from pfx.ir.document import Document
from pfx.ir.expr import Expr, Name, is_number, names, substitute
from pfx.ir.net import Gspn
from pfx.ir.pepa import Definition
from pfx.ir.rewriting import NeedsValues as NeedsValues
from pfx.ir.rewriting import constant as constant
from pfx.ir.rewriting import expressions as expressions
from pfx.ir.rewriting import rewrite_expressions as rewrite_expressions

PARAMETER_CYCLE = Code("parameter-cycle", "Parameters are defined in terms of each other.")

_Part = TypeVar("_Part", bound=Node)


def _with_values(expr: Expr, values: Mapping[str, Expr]) -> Expr:
    return substitute(expr, lambda leaf: values.get(leaf.name, leaf) if isinstance(leaf, Name) else leaf)


def parameter_order(parameters: Mapping[str, Expr | None]) -> list[str]:
    """The parameters, each after those that it uses."""
    uses = {
        key: [] if value is None else [n for n in names(value) if n in parameters] for key, value in parameters.items()
    }
    return definition_order(uses, "parameter", PARAMETER_CYCLE)


def definition_order(uses: Mapping[str, list[str]], noun: str, cycle_code: Code) -> list[str]:
    """The names, each after those that it uses. `noun` is what they are, and its plural is their key in the file."""
    if not any(uses.values()):
        return list(uses)
    try:
        return list(TopologicalSorter(uses).static_order())
    except CycleError as error:
        cycle = error.args[1][::-1]
        message = f"{noun} '{cycle[0]}' is defined in terms of itself: {' → '.join(cycle)}"
        raise InvalidModel.of(cycle_code, message, (f"{noun}s", cycle[0])) from None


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

    def coloured(net: Gspn) -> Gspn:
        def rewrite(expr: Expr, _: Pointer) -> Expr:
            return with_parameters(expr, net.variables, lambda name: values.get(name.name, name))

        declared = filled(net.replace(places=(), transitions=()), values, at)
        nodes = rewrite_expressions(net.replace(classes=(), measures=()), rewrite)
        return declared.replace(places=nodes.places, transitions=nodes.transitions)

    if model.kind == "gspn" and model.classes:
        return coloured(model)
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

    if model.kind == "gspn" and model.classes:
        for expr, at in expressions(model):
            found = parameters_in(expr, model.variables) if at[0] in ("places", "transitions") else names(expr)
            yield from ((name, at) for name in found)
        return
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


def has_colours(model: Model) -> bool:
    if model.kind == "gspn":
        return bool(model.classes)
    return any(part.model is not None and has_colours(part.model) for part in components_of(model))


def unfolded(model: Model) -> Model:
    """The model with each coloured net in it unfolded. Raises `NeedsValues` if a class's size is a parameter."""
    if not has_colours(model):
        return model
    if model.kind == "gspn":
        from pfx.ir.colours.unfolding import unfold

        return unfold(model)
    problems = Problems()
    model = fill_in(model, {}, problems)  # a component's `with` may give a size
    problems.raise_any()
    components = list(components_of(model))
    for index, part in enumerate(components):
        try:
            components[index] = part.replace(model=part.model and unfolded(part.model))
        except PfxError as error:
            raise type(error)(found.under("components", index, "model") for found in error.diagnostics) from None
    return model.replace(components=tuple(components))


def bind(document: Document) -> Model:
    """The model with a number for every parameter, and unfolded. All that lowers or solves takes such a model."""
    problems = Problems()
    problems.errors += missing_values(document)
    model = fill_in(document.model, parameter_values(document.parameters), problems)
    problems.raise_any()
    return unfolded(model)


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
