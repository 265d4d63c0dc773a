"""What can be told of a PEPA model from its text. The rest shows in a reachable state: see faults.py."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from graphlib import CycleError, TopologicalSorter
from itertools import islice

from pfx.ir.binding import parameter_values
from pfx.ir.codes import BAD_VALUE, DUPLICATE_NAME, MISSING, UNKNOWN_NAME, UNSUPPORTED, UNUSED
from pfx.ir.diagnostics import Code, Diagnostic, InvalidModel, PfxError, Pointer, diagnose, suggestion
from pfx.ir.expr import Expr, Op, is_number, names, reads_state, substitute
from pfx.ir.expr.ranges import constants
from pfx.ir.limits import limits, past_limit
from pfx.ir.pepa import TAU, Array, Choice, Constant, Cooperation, Definition, Guarded, Hiding, Pepa, Prefix, Term
from pfx.kinds.pepa.faults import bad_rate
from pfx.kinds.pepa.terms import COMPOSITE, children, composite_names, own_expressions, subterms, unguarded_uses
from pfx.kinds.pepa.tree import system_tree
from pfx.kinds.pepa.warnings import likely_mistakes

UNGUARDED_RECURSION = Code("unguarded-recursion", "A PEPA process is defined by itself with no activity between.")
COMPOSITE_INSIDE = Code("composite-inside", "A PEPA cooperation, hiding or array is inside a prefix or choice.")

_MOST_SUGGESTIONS = 50
"""Each suggestion scans every name."""


def check_pepa(model: Pepa) -> Iterator[Diagnostic]:
    errors = list(structural_errors(model))
    yield from errors
    used = _used(model)
    for term, at, owner in _live_terms(model, used):
        yield from _bad_values(term, at, owner)
    if errors:
        return
    for i, definition in enumerate(model.definitions):
        if definition.name not in used:
            message = f"process '{definition.name}' cannot be reached from the system equation"
            yield diagnose(UNUSED, message, ("definitions", i), "use it or delete it", "warning")
    try:
        yield from likely_mistakes(system_tree(model))
    except InvalidModel as error:
        yield from error.diagnostics


def _bodies(model: Pepa) -> Iterator[tuple[Term, Pointer]]:
    yield from ((definition.body, ("definitions", i, "body")) for i, definition in enumerate(model.definitions))
    yield model.system, ("system",)


def structural_errors(model: Pepa) -> Iterator[Diagnostic]:
    """The faults that keep a model from having a tree of sequential processes."""
    definitions: dict[str, Definition] = {}
    for i, definition in enumerate(model.definitions):
        if definitions.setdefault(definition.name, definition) is not definition:
            message = f"process '{definition.name}' is defined twice"
            yield diagnose(DUPLICATE_NAME, message, ("definitions", i), "delete or rename one, or join them with +")
        if len(set(definition.arguments)) < len(definition.arguments):
            yield diagnose(DUPLICATE_NAME, f"'{definition.name}' has an argument twice", ("definitions", i))
    yield from _clashing_keys(definitions)
    composites = composite_names(definitions)
    undefined: list[tuple[Constant, Pointer]] = []
    for body, start in _bodies(model):
        for term, at in subterms(body, start):
            if len(at) > 2 * limits().nesting + len(start):
                yield from past_limit("nesting", "a term is nested too deeply", start).diagnostics
                return
            yield from _malformed(term, at, composites)
            if isinstance(term, Constant) and term.name not in definitions:
                undefined.append((term, at))
            elif isinstance(term, Constant) and len(term.arguments) != (
                wanted := len(definitions[term.name].arguments)
            ):
                yield diagnose(BAD_VALUE, f"'{term.name}' takes {wanted} argument(s), not {len(term.arguments)}", at)
    for i, (term, at) in enumerate(undefined):
        near = suggestion(term.name, definitions) if i < _MOST_SUGGESTIONS else ""
        yield diagnose(UNKNOWN_NAME, f"process '{term.name}' is not defined", at, near or "define it")
    yield from _recursion(definitions)


def _clashing_keys(definitions: Mapping[str, Definition]) -> Iterator[Diagnostic]:
    for definition in definitions.values():
        for argument in definition.arguments:
            if (key := f"{definition.name}.{argument}") in definitions:
                message = f"'{key}' names both a process and an argument of '{definition.name}'"
                yield diagnose(DUPLICATE_NAME, message, ("definitions", key), "rename one")


def _malformed(term: Term, at: Pointer, composites: set[str]) -> Iterator[Diagnostic]:
    if isinstance(term, Prefix | Choice | Guarded):
        for child, step in children(term):
            if isinstance(child, COMPOSITE) or (isinstance(child, Constant) and child.name in composites):
                what = f"the composite '{child.name}'" if isinstance(child, Constant) else f"this {child.kind}"
                place = {"prefix": "after a prefix", "choice": "in a choice", "guarded": "behind a guard"}[term.kind]
                hint = (
                    "only sequential processes are allowed there; a cooperation binds more tightly than +, "
                    "so check the brackets"
                )
                yield diagnose(COMPOSITE_INSIDE, f"{what} may not stand {place}", (*at, *step), hint)
    if isinstance(term, Cooperation | Hiding | Array) and TAU in term.actions:
        yield diagnose(
            BAD_VALUE,
            "tau is the hidden action, and may not be in a cooperation or hiding set",
            at,
            "rename the action",
        )
    if isinstance(term, Cooperation) and not term.operands:
        yield diagnose(MISSING, "this cooperation has no operands", at)
    if isinstance(term, Cooperation) and term.wildcard and term.actions:
        yield diagnose(BAD_VALUE, "a cooperation has either actions or the wildcard", at, "delete one")
    if any(map(reads_state, own_expressions(term))):
        message = "a PEPA expression may use only parameters and arguments; functional rates are not supported"
        yield diagnose(UNSUPPORTED, message, at, "count in an argument of a family instead")


def _recursion(definitions: Mapping[str, Definition]) -> Iterator[Diagnostic]:
    uses = unguarded_uses(definitions)
    for _ in range(20):  # each round costs a pass over all the definitions
        try:
            return TopologicalSorter(uses).prepare()
        except CycleError as error:
            cycle = error.args[1][::-1]
        path = " → ".join(islice(cycle, 10)) + (" → …" if len(cycle) > 10 else "")
        message = f"unguarded recursion: '{cycle[0]}' leads back to itself with no activity between ({path})"
        yield diagnose(
            UNGUARDED_RECURSION, message, ("definitions", cycle[0]), "put a prefix (action, rate). before it"
        )
        uses.update({name: [] for name in cycle})


def _used(model: Pepa) -> set[str]:
    bodies = {definition.name: definition.body for definition in model.definitions}
    used, pending = set(), [model.system]
    while pending:
        for term, _ in subterms(pending.pop()):
            if isinstance(term, Constant) and term.name in bodies:
                used.add(term.name)
                pending.append(bodies.pop(term.name))
    return used


def _live_terms(model: Pepa, used: Collection[str]) -> Iterator[tuple[Term, Pointer, str]]:
    """Each term with its owner, but for those of unused processes and those behind a guard that is false."""
    for body, start in _bodies(model):
        name = None if start[0] == "system" else model.definitions[int(start[1])].name
        pending = [(body, start)] if name is None or name in used else []
        while pending:
            term, at = pending.pop()
            if not isinstance(term, Guarded) or term.when:
                pending += [(child, (*at, *step)) for child, step in reversed(children(term))]
                yield term, at, name or "the system"


def written_zero_rates(model: Pepa) -> Iterator[Diagnostic]:
    """Of a model whose parameters are not filled in. A rate that a parameter makes 0 only disables its activity."""
    for term, at, owner in _live_terms(model, _used(model)):
        if isinstance(term, Prefix) and term.rate == 0:
            yield from bad_rate(term.action, 0, owner, (*at, "rate")).diagnostics


def cancelled_rates(model: Pepa, parameters: Mapping[str, Expr | None]) -> Iterator[Diagnostic]:
    """Rates such as `r3 - r2 - r1`, in which named rates that are not 0 cancel. PEPA's tools take that for a slip."""
    for term, at, owner in _live_terms(model, _used(model)):
        if isinstance(term, Prefix) and _cancels(term.rate, parameters):
            yield from bad_rate(term.action, 0, owner, (*at, "rate")).diagnostics


def _cancels(rate: Expr, parameters: Mapping[str, Expr | None]) -> bool:
    if not isinstance(rate, Op) or rate.op not in ("+", "-") or [*constants(rate)]:
        return False
    with suppress(PfxError, KeyError):  # a fault of the parameters is reported where they stand
        values = parameter_values(parameters)
        return substitute(rate, lambda leaf: values[leaf.name]) == 0 and all(values[name] for name in names(rate))
    return False


def _bad_values(term: Term, at: Pointer, owner: str) -> Iterator[Diagnostic]:
    for value in filter(is_number, own_expressions(term)):
        if isinstance(term, Prefix) and not value >= 0:
            yield from bad_rate(term.action, value, owner, (*at, "rate")).diagnostics
        elif isinstance(term, Array) and (value < 1 or abs(value - round(value)) > 1e-9):
            yield diagnose(BAD_VALUE, f"an array has {value:g} copies", at, "it needs a whole number, 1 or more")
        elif isinstance(term, Constant) and (value != round(value) or abs(value) >= 2**31):
            message = f"an argument of '{term.name}' is {value:g}"
            yield diagnose(BAD_VALUE, message, at, "it must be a whole number below 2^31 in size")
