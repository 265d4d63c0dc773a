"""Plain PEPA, as the tools know it: no arguments or guards, and only simple arrays."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

from pfx.ir.base import Measure
from pfx.ir.codes import LOSS, REWRITTEN
from pfx.ir.diagnostics import lose, note
from pfx.ir.expr import Count, Expr
from pfx.ir.limits import limits
from pfx.ir.pepa import Constant, Definition, Pepa, Prefix
from pfx.kinds.common.measures import named_measures
from pfx.kinds.pepa.derive import Position, expanded, repeated, require_shape
from pfx.kinds.pepa.interface import pepa_keys
from pfx.kinds.pepa.local import Automaton
from pfx.kinds.pepa.ranges import slot_ranges
from pfx.kinds.pepa.rebuild import Definitions
from pfx.kinds.pepa.structure import search
from pfx.kinds.pepa.terms import subterms
from pfx.kinds.pepa.tree import Copies, Hidden, Join, Process, Tree, nodes, processes, system_tree, throughput_keys

_TRIAL_STATES = 2000
"""How far a family is followed when its guards do not show that it is finite."""


@dataclass(frozen=True)
class PlainPepa:
    """Sequential definitions whose choices are flat and named, and a tree over the constants in `starts`.

    `measures` are the model's own, and the default ones that the new definitions no longer give by themselves.
    """

    definitions: list[Definition]
    tree: Tree
    starts: dict[Process, Constant]
    measures: tuple[Measure, ...]

    @cached_property
    def prefixes(self) -> list[Prefix]:
        terms = (term for definition in self.definitions for term, _ in subterms(definition.body))
        return [term for term in terms if isinstance(term, Prefix)]

    def actions(self) -> Iterator[str]:
        """Those that are performed, then those of the cooperation and hiding sets, with repeats."""
        yield from (prefix.action for prefix in self.prefixes)
        for node in nodes(self.tree):
            if isinstance(node, Join):
                yield from (action for actions in dict.fromkeys(node.sets) for action in actions)
            elif isinstance(node, Hidden):
                yield from node.actions


def plain_pepa(model: Pepa) -> PlainPepa:
    """A family that cannot be expanded is reported as a loss, and stays indexed."""
    written, keys = system_tree(model), pepa_keys(model)
    tree, definitions, expansion = _simplified(written), Definitions(keys), _Expansion(written)
    starts = {process: definitions.add(*expansion.of(process)) for process in processes(tree)}
    quantities: dict[str, Expr] = {**dict.fromkeys(keys, 0), **definitions.totals()}
    own = named_measures(model, quantities, {label: [label] for label in throughput_keys(written)})
    hidden = {measure.name for measure in own if measure.kind == "mean"}
    changed = [Measure(name=key, value=value) for key, value in quantities.items() if value != Count(key)]
    kept = [measure for measure in changed if model.default_measures and measure.name not in hidden]
    return PlainPepa(definitions.written, tree, starts, (*kept, *own))


def _simplified(tree: Tree) -> Tree:
    """Directly nested hidings are merged. An array is written out, unless it is of one process and shares nothing."""
    if isinstance(tree, Process):
        return tree
    if isinstance(tree, Join):
        operands = tuple(map(_simplified, tree.operands))
        return replace(tree, operands=operands) if len(operands) > 1 else operands[0]
    inner = _simplified(tree.inner)
    if isinstance(tree, Copies):
        if isinstance(inner, Process) and not tree.actions:
            return replace(tree, inner=inner)
        note(REWRITTEN, "an array that cooperates or holds a composite was written out in full", tree.at)
        return _simplified(repeated(inner, tree.copies, tree.actions))
    if isinstance(inner, Hidden):
        return Hidden(inner.inner, tuple(dict.fromkeys((*inner.actions, *tree.actions))))
    return replace(tree, inner=inner) if tree.actions else inner


class _Expansion:
    def __init__(self, system: Tree) -> None:
        self._system = system
        self._known: dict[Hashable, tuple[Process, Hashable]] = {}

    def of(self, process: Process) -> tuple[Process, Hashable]:
        """The process without arguments, and a variant that tells with which others it may share definitions."""
        automaton = process.automaton
        if not automaton.slots and all(activity.guard is True for activity in automaton.activities):
            return process, None
        key = (automaton, *process.values.values())
        if key not in self._known:
            self._known[key] = self._expanded(process)
        return self._known[key]

    def _expanded(self, process: Process) -> tuple[Process, Hashable]:
        require_shape(process)
        most, at = limits().expression_size, ("definitions", process.name)
        bounded = all(high - low < math.inf for low, high in slot_ranges(process).values())
        if automaton := expanded(process, most if bounded else _TRIAL_STATES):
            return Process(automaton), None
        if (within := self._reached.get(process.automaton)) and (automaton := expanded(process, most, within)):
            return Process(automaton), process
        size = f"has more than {most:,} states" if bounded else "is infinite, as far as pfx can tell"
        message = f"the family '{process.name}' {size}, so it can be written only in pfx's indexed syntax"
        lose(LOSS, message, at, "raise --max-expression-size" if bounded else "bound it with a guard such as [n < 100]")
        return process, "indexed"

    @cached_property
    def _reached(self) -> dict[Automaton, set[Position]]:
        """Where each automaton gets to in the whole system, if that is small: its partners may keep it finite."""
        found = search(self._system) if not isinstance(self._system, Process) else None
        reached: dict[Automaton, set[Position]] = {}
        if found and found.complete:
            for i, process in enumerate(found.processes):
                reached.setdefault(process.automaton, set()).update(state[i] for state in found.states)
        return reached
