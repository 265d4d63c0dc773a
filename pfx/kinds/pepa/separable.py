"""Quasi-separability: submodels of a PEPA system that each give exact marginals.

In (A₁ ‖ … ‖ Aₙ) ⋈ B, if no Aᵢ can block or slow an action that changes B, and the Aᵢ do not interact, each Aᵢ ⋈ B is a
Markov chain by itself. The analysis looks at who affects whom, so the brackets of the system equation do not matter.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping, Sequence

from pfx.ir.base import Measure
from pfx.ir.diagnostics import Inapplicable
from pfx.ir.expr import Count, Enabled, Expr, Leaf, Name, add, leaves, substitute
from pfx.ir.pepa import Pepa
from pfx.kinds.common.measures import carry
from pfx.kinds.common.separation import NotSeparable, Separation, Submodel, part_of, spanning, summands
from pfx.kinds.pepa.influence import Closure, Influence, closures, influences
from pfx.kinds.pepa.local import Activity, Automaton, LocalState
from pfx.kinds.pepa.ranges import slot_ranges
from pfx.kinds.pepa.rebuild import Definitions, Excerpt, assembled
from pfx.kinds.pepa.strands import strands
from pfx.kinds.pepa.structure import Structure, open_actions, structure
from pfx.kinds.pepa.tree import Process


def separate(model: Pepa) -> Separation:
    """Raises `Inapplicable`, naming the action that ties the system together or the measure that spans submodels."""
    system = structure(model)
    found = influences(strands(system))
    groups = closures(system.processes, found)
    uses = Counter(process for group in groups for process in group.processes)
    scheduler = {process: None for process in system.processes if uses[process] > 1}
    if len(groups) < 2:
        raise _tied(found, system.processes)
    if unbounded := [one for one in scheduler if any(hi - lo == math.inf for lo, hi in slot_ranges(one).values())]:
        raise _tied(found, unbounded)
    open_actions(system, passive_ok=False)  # a submodel may lack the part in which such a fault would show
    parts = [_Part(group) for group in groups]
    models = assembled(system.tree, [part.excerpt for part in parts])
    reported = _Sharing(system, found, parts).share_out(model)
    submodels = (
        part.submodel(one.replace(caveats=model.caveats), scheduler) for part, one in zip(parts, models, strict=True)
    )
    return Separation(tuple(process.name for process in scheduler), tuple(submodels), reported)


def _tied(found: Sequence[Influence], suspects: Sequence[Process]) -> Inapplicable:
    """Name the likeliest obstacle: a suspect that affects the process with the most partners, on the fewest actions."""
    partners: dict[Process, set[Process]] = {}
    for influence in found:
        everyone = influence.strand.leading + influence.strand.following
        for process in everyone:
            partners.setdefault(process, set()).update(everyone[:8])
    suspected = set(suspects)
    ties = [
        (mover, decider, influence.strand)
        for influence in found
        for mover in influence.movers[:8]
        for decider in influence.deciders[:8]
        if decider is not mover and decider in suspected
    ]
    if not ties:
        cause = "it has no two components that are independent, or that depend only on a common scheduler"
    else:
        mover, decider, strand = max(ties, key=lambda tie: (len(partners[tie[0]]), tie[1] in tie[2].following))
        effect = "block" if decider in strand.following else "block or slow"
        cause = f"'{decider.name}' can {effect} action '{strand.action}', which changes the state of '{mover.name}'"
    return NotSeparable.because(cause, ("system",))


class _Part:
    """A submodel while it is being built. A steady partner from outside is replaced by a process with one state."""

    def __init__(self, group: Closure) -> None:
        self.group, self.measures = group, list[Measure]()
        keys = (key for process in group.processes for state in process.automaton.states for key in state.counts)
        self.excerpt = Excerpt(Definitions(keys), {process: {} for process in group.processes}, share_definitions=False)
        self.labels: dict[Influence, str] = {}
        loops: dict[Process, dict[str, Expr]] = {}
        for influence in group.influences:
            strand = influence.strand
            inside = [process for process in strand.leading + strand.following if process in group.processes]
            outside = [process for process in influence.steady if process not in group.processes]
            self.labels[influence] = self.excerpt.add_channel(strand.action, inside + outside)
            for process in outside:
                loops.setdefault(process, {})[strand.action] = influence.steady[process]
        self.excerpt.stand_ins.update((process, _stand_in(process, rates)) for process, rates in loops.items())

    def submodel(self, model: Pepa, scheduler: Mapping[Process, None]) -> Submodel:
        return Submodel(
            tuple(process.name for process in self.group.processes if process not in scheduler),
            model.replace(measures=tuple(self.measures), default_measures=False),
        )


def _stand_in(process: Process, rates: Mapping[str, Expr]) -> Process:
    offered = process.automaton.by_action
    loops = [Activity(action, rate, offered[action][0].passive, True, 0, 0, {}) for action, rate in rates.items()]
    return Process(Automaton([LocalState(f"{process.name}_steady", False, 0, {}, {})], loops, tuple(rates)))


class _Sharing:
    """Splits each measure into terms that each need one submodel only.

    On the way, each process's part in a key is a `Count` of its own, and each strand a label; both are numbered.
    """

    def __init__(self, system: Structure, found: Sequence[Influence], parts: Sequence[_Part]) -> None:
        self._system, self._influences = system, found
        self._counted: list[tuple[Process, str]] = []
        self._homes: dict[Process | Influence, dict[_Part, None]] = {}
        self._first = parts[0]
        for part in parts:
            members: list[Process | Influence] = [*part.group.processes, *part.group.influences]
            for member in members:
                self._homes.setdefault(member, {})[part] = None

    def share_out(self, model: Pepa) -> tuple[Measure, ...]:
        terms: dict[str, list[Expr]] = {key: [] for key in self._system.keys}
        for process in self._system.processes:
            for key in dict.fromkeys(key for state in process.automaton.states for key in state.counts):
                terms[key].append(Count(str(len(self._counted))))
                self._counted.append((process, key))
        labels: dict[str, list[str]] = {label: [] for label in self._system.labels}
        for number, influence in enumerate(self._influences):
            labels[influence.strand.label].append(str(number))
        measures = carry(model, {key: add(found) for key, found in terms.items()}, labels)
        for measure in measures:
            self._share(measure)
        return measures

    def _share(self, measure: Measure) -> None:
        ratio, name = measure.is_time, part_of(measure)
        values: dict[_Part, list[Expr]] = {}
        for term in () if measure.value is None else summands(measure.value):
            part = self._home(term, measure)
            values.setdefault(part, []).append(self._in_terms_of(part, term))
        for part, found in values.items():
            part.measures.append(Measure(name=name, kind="mean" if ratio else measure.kind, value=add(found)))
        flows: dict[_Part, list[str]] = {}
        for influence in (self._influences[int(number)] for number in measure.labels):
            part = next(iter(self._homes[influence]))
            flows.setdefault(part, []).append(part.labels[influence])
        for part, own in flows.items():
            part.measures.append(Measure(name=name, kind="throughput", labels=tuple(own)))

    def _owner(self, leaf: Count | Enabled) -> Process | Influence:
        return self._counted[int(leaf.name)][0] if isinstance(leaf, Count) else self._influences[int(leaf.name)]

    def _home(self, term: Expr, measure: Measure) -> _Part:
        homes = [self._homes[self._owner(leaf)] for leaf in leaves(term) if not isinstance(leaf, Name)]
        for part in homes[0] if homes else [self._first]:
            if all(part in others for others in homes):
                return part
        raise spanning(measure.name)

    def _in_terms_of(self, part: _Part, term: Expr) -> Expr:
        def own(leaf: Leaf) -> Expr:
            if isinstance(leaf, Count):
                process, key = self._counted[int(leaf.name)]
                return add(part.excerpt.definitions.quantities.get(process, {}).get(key, ()))
            return Enabled(part.labels[self._influences[int(leaf.name)]]) if isinstance(leaf, Enabled) else leaf

        return substitute(term, own)
