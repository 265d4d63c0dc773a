"""Parameters that are undefined, unused or circular, and expressions that read the state where they may not."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

from pfx.ir.binding import free_names, parameter_order
from pfx.ir.codes import BAD_VALUE, UNUSED
from pfx.ir.composition import Model, components_of
from pfx.ir.diagnostics import Code, Diagnostic, InvalidModel, Pointer, Problems, diagnose, suggestion
from pfx.ir.document import Document
from pfx.ir.expr import Enabled, Expr, Name, is_number, leaves, names, reads_state, show, substitute
from pfx.kinds.common.checks import Known
from pfx.kinds.registry import kind_of

NOT_CONSTANT = Code("not-constant", "An expression reads the state where a constant is needed.")

_MOST_CYCLES = 20
"""Each cycle costs a pass over the parameters, so no more are reported in one run."""

Uses = Sequence[tuple[str, Pointer]]
"""Each use of a parameter in a model, as `free_names` gives them."""

_MOST_WARNINGS = 3


def undefined_parameters(document: Document, uses: Uses) -> Iterator[Diagnostic]:
    advice = "define it under 'parameters'; for a place or another quantity of the state, write # before its name"
    known = Known("parameter", document.parameters, advice)
    for name, expr in document.parameters.items():
        for used in () if expr is None else names(expr):
            if used not in known:
                yield known.unknown(f"parameter '{name}'", used, ("parameters", name))
    for used, at in uses:
        if used not in known:
            key = next(step for step in reversed(at) if isinstance(step, str))
            yield known.unknown(f"'{key}'", used, at)


def unused_parameters(document: Document, uses: Uses) -> Iterator[Diagnostic]:
    used = {*(name for name, _ in uses), *kind_of(document.model).mentioned_names(document.model)}
    used.update(name for expr in document.parameters.values() if expr is not None for name in names(expr))
    unused = [name for name in document.parameters if name not in used]
    if len(unused) > _MOST_WARNINGS:  # a tool has put their values in their places, as Storm does in JANI
        message = f"{len(unused)} parameters are never used, so setting them changes nothing: {', '.join(unused[:50])}"
        yield diagnose(UNUSED, message + ", …" * (len(unused) > 50), ("parameters", unused[0]), severity="warning")
        return
    for name in unused:
        hint = "remove it, or use it where it was meant to stand"
        yield diagnose(UNUSED, f"parameter '{name}' is never used", ("parameters", name), hint, "warning")


def inline_settings(model: Model, at: Pointer = ()) -> Iterator[Diagnostic]:
    """What is given under an inline component's `with` and would be dropped without a word."""
    for index, component in enumerate(model.components if model.kind == "composition" else ()):
        if component.model is None:
            continue
        where = (*at, "components", index)
        used = dict(free_names(component.model)) if component.settings else {}
        unset = [name for name in used if name not in component.settings]
        for name, value in component.settings.items():
            what = f"parameter '{name}' of component '{component.name}'"
            if isinstance(value, tuple):
                yield diagnose(BAD_VALUE, f"{what} takes one value, not a list", (*where, "with", name))
            elif unset and name not in used:  # an inlined file sets all that it uses, and may set more
                yield diagnose(
                    UNUSED, f"{what} is never used", (*where, "with", name), suggestion(name, unset), "warning"
                )
        yield from inline_settings(component.model, (*where, "model"))


def known_values(document: Document, problems: Problems) -> dict[str, float]:
    """The value of each parameter that has one. Unlike `parameter_values`, it carries on past those that are wrong."""
    parameters = dict(document.parameters)
    for name, expr in parameters.items():
        if expr is not None and reads_state(expr):
            problems.errors.append(_not_constant(expr, f"parameter '{name}'", ("parameters", name)))
    values: dict[str, float] = {}
    for name in _order_without_cycles(parameters, problems):
        with problems.caught(("parameters", name)):
            if (expr := parameters[name]) is not None:
                value = substitute(expr, lambda leaf: values.get(leaf.name, leaf) if isinstance(leaf, Name) else leaf)
                if is_number(value):
                    values[name] = value
    return values


def _order_without_cycles(parameters: dict[str, Expr | None], problems: Problems) -> list[str]:
    """The parameters in order of use, once one on each cycle has been reported and has lost its value."""
    for _ in range(_MOST_CYCLES):
        try:
            return parameter_order(parameters)
        except InvalidModel as error:
            problems.errors += error.diagnostics
            parameters[str(error.diagnostics[0].pointer[1])] = None
    return list(parameters)


def misplaced_state(model: Model, expressions: Iterable[tuple[Expr, Pointer]]) -> Iterator[Diagnostic]:
    """Besides measures, only a transition's rate, weight, guard and arcs, and a network's rates, may read the state."""
    for expr, at in expressions:
        own, holder = at, model
        while own[0] == "components" and own[2] == "model":
            own, holder = own[3:], components_of(holder)[int(own[1])].model or holder
        if own[0] == "measures" or not reads_state(expr):
            continue
        of_net = own[0] == "transitions" and own[2] not in ("servers", "priority", "modes")
        of_network = own[::2] == ("arrivals", "rate") or own[::2] == ("stations", "load_dependent", "steps", "mean")
        if not of_net and not of_network and not kind_of(holder).may_read_state(own):
            key = next(step for step in reversed(at) if isinstance(step, str))
            yield _not_constant(expr, f"'{key}'", at)
        elif asked := next((leaf for leaf in leaves(expr) if isinstance(leaf, Enabled)), None):
            message = f"{'a transition' if of_net else 'a rate'} uses {show(asked)}, which is allowed only in a measure"
            yield diagnose(NOT_CONSTANT, message, at, "write the condition on the places instead")


def _not_constant(expr: Expr, what: str, at: Pointer) -> Diagnostic:
    leaf = next(leaf for leaf in leaves(expr) if not isinstance(leaf, Name))
    message = f"{what} must be a constant, but {show(leaf)} depends on the state"
    return diagnose(NOT_CONSTANT, message, at, "use numbers and parameters only")
