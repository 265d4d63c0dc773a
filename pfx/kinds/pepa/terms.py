"""Walking PEPA terms, and telling composite constants from sequential ones."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from graphlib import TopologicalSorter

from pfx.ir.diagnostics import Pointer
from pfx.ir.expr import Expr
from pfx.ir.pepa import Array, Choice, Constant, Cooperation, Definition, Guarded, Hiding, Prefix, Term

COMPOSITE = (Cooperation, Hiding, Array)


def children(term: Term) -> list[tuple[Term, Pointer]]:
    if isinstance(term, Prefix | Guarded):
        return [(term.then, ("then",))]
    if isinstance(term, Choice):
        return [(option, ("options", i)) for i, option in enumerate(term.options)]
    if isinstance(term, Cooperation):
        return [(operand, ("operands", i)) for i, operand in enumerate(term.operands)]
    return [(term.term, ("term",))] if isinstance(term, Hiding | Array) else []


def subterms(term: Term, at: Pointer = (), past_prefixes: bool = True) -> Iterator[tuple[Term, Pointer]]:
    """The term and all inside it, in the order of the text."""
    pending = [(term, at)]
    while pending:
        term, at = pending.pop()
        yield term, at
        if past_prefixes or not isinstance(term, Prefix):
            pending += [(child, (*at, *step)) for child, step in reversed(children(term))]


def own_expressions(term: Term) -> tuple[Expr, ...]:
    """The expressions of a term, without those of its subterms."""
    if isinstance(term, Prefix):
        return (term.rate,)
    if isinstance(term, Guarded):
        return (term.when,)
    if isinstance(term, Array):
        return (term.copies,)
    return term.arguments if isinstance(term, Constant) else ()


def unguarded_uses(definitions: Mapping[str, Definition]) -> dict[str, list[str]]:
    """For each constant, the defined ones that it uses before any prefix."""
    return {
        name: [
            term.name
            for term, _ in subterms(definition.body, past_prefixes=False)
            if isinstance(term, Constant) and term.name in definitions
        ]
        for name, definition in definitions.items()
    }


def dependency_order(definitions: Mapping[str, Definition]) -> list[str]:
    """The constants, each after those that it uses before any prefix. The model has no unguarded recursion."""
    return list(TopologicalSorter(unguarded_uses(definitions)).static_order())


def composite_names(definitions: Mapping[str, Definition]) -> set[str]:
    """The constants that stand for a cooperation, a hiding or an array, directly or as another name for one."""
    aliases: dict[str, list[str]] = {}
    for name, definition in definitions.items():
        if isinstance(definition.body, Constant):
            aliases.setdefault(definition.body.name, []).append(name)
    found = [name for name, definition in definitions.items() if isinstance(definition.body, COMPOSITE)]
    for name in found:
        found += aliases.pop(name, ())
    return set(found)
