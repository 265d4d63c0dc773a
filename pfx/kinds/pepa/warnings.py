"""Things in a PEPA system equation that are legal, but seldom meant."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence

from pfx.ir.codes import BAD_VALUE, UNUSED
from pfx.ir.diagnostics import Code, Diagnostic, Pointer, diagnose, suggestion
from pfx.ir.expr import is_number
from pfx.kinds.pepa.local import Automaton
from pfx.kinds.pepa.tree import Copies, Hidden, Join, Process, Tree, alphabet, nodes, processes

BLOCKED_ACTION = Code(
    "blocked-action", "Only one side of a PEPA cooperation has an action of its set, so it is blocked."
)
TRANSIENT_STATE = Code("transient-state", "Nothing leads back to a PEPA local state, so it has probability 0.")


def likely_mistakes(tree: Tree) -> Iterator[Diagnostic]:
    """Each once, although a composite constant is expanded wherever it is used."""
    found = [finding for node in nodes(tree) for finding in _of_node(node)]
    for automaton in dict.fromkeys(process.automaton for process in processes(tree)):
        found += _transient_start(automaton)
    return iter(dict.fromkeys(found))


def _of_node(node: Tree) -> Iterator[Diagnostic]:
    if isinstance(node, Join):
        yield from _of_cooperation(node)
    elif isinstance(node, Hidden | Copies):
        known = dict.fromkeys(alphabet(node.inner))
        yield from (_never_performed(action, known, node.at) for action in node.actions if action not in known)
    yield from _values_from_arguments(node)


def _values_from_arguments(node: Tree) -> Iterator[Diagnostic]:
    """Numbers that only the arguments of a composite constant settle. These are errors."""
    if isinstance(node, Copies) and is_number(copies := node.copies):
        if copies < 1 or abs(copies - round(copies)) > 1e-9:
            yield diagnose(BAD_VALUE, f"an array has {copies:g} copies", node.at, "it needs a whole number, 1 or more")
    elif isinstance(node, Process):
        for value in filter(is_number, node.values.values()):
            if value != round(value) or abs(value) >= 2**31:
                message = f"an argument of '{node.name}' is {value:g}"
                yield diagnose(BAD_VALUE, message, ("system",), "it must be a whole number below 2^31 in size")


def _never_performed(action: str, known: Collection[str], at: Pointer) -> Diagnostic:
    hint = suggestion(action, known) or "delete it from the set"
    return diagnose(
        UNUSED,
        f"action '{action}' is in a cooperation or hiding set, but no process there performs it",
        at,
        hint,
        "warning",
    )


def _of_cooperation(join: Join) -> Iterator[Diagnostic]:
    alphabets: Sequence[dict[str, None]] = [dict.fromkeys(alphabet(operand)) for operand in join.operands]
    anywhere = {action: None for known in alphabets for action in known}
    left, reported = set(alphabets[0]), set()
    for shared, right in zip(join.sets, alphabets[1:], strict=True):
        for action in shared:
            if action not in reported and not (action in left and action in right):
                reported.add(action)
                if action not in anywhere:
                    yield _never_performed(action, anywhere, join.at)
                else:
                    message = f"action '{action}' can never happen: a side of this cooperation does not perform it"
                    hint = "this may deadlock; check the set and the brackets"
                    yield diagnose(BLOCKED_ACTION, message, join.at, hint, "warning")
        left.update(right)


def _transient_start(automaton: Automaton) -> Iterator[Diagnostic]:
    first = automaton.states[0]
    if first.named and automaton.activities and all(activity.target != 0 for activity in automaton.activities):
        message = f"nothing leads back to '{first.name}', so it has probability 0 in the steady state"
        yield diagnose(TRANSIENT_STATE, message, ("definitions", first.name), severity="warning")
