"""A PEPA system as a composition of blocks: each active–passive cooperation becomes a connection."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence

from pfx.ir.composition import Component, Composition, Connection
from pfx.ir.expr import Count, Expr, add, apply, counts
from pfx.ir.names import NameSpace
from pfx.ir.pepa import Pepa
from pfx.kinds.common.measures import carry
from pfx.kinds.pepa.local import with_counts
from pfx.kinds.pepa.ranges import steady_rate
from pfx.kinds.pepa.rebuild import Definitions, Excerpt, assembled
from pfx.kinds.pepa.strands import Strand, strands, watched_labels
from pfx.kinds.pepa.structure import Structure, open_actions, structure
from pfx.kinds.pepa.tree import Either, Process

_Targets = list[tuple[list[Process], Expr]]
"""Groups of followers, each with the probability that it is the one to follow a move."""


def split_pepa(model: Pepa) -> Composition:
    """The finest blocks that have the model's joint chain, with its measures under their PEPA keys.

    Processes share a block if they set a rate together or follow one move together. Time is linear in the model.
    """
    system = structure(model)
    open_actions(system, passive_ok=False)  # in a composition, a passive action with no partner would just never fire
    found, watched = strands(system), watched_labels(model, system)
    by_followers = {id(strand.followers): strand for strand in found}
    targets = {key: _targets(strand, strand.label in watched) for key, strand in by_followers.items()}
    ties = [strand.leading + (strand.following if strand.label in watched else []) for strand in found]
    ties += [group for groups in targets.values() for group, _ in groups]
    blocks = _Blocks(_partition(system.processes, ties))
    labels: dict[str, list[str]] = {label: [] for label in system.labels}
    for strand in found:
        labels[strand.label].append(blocks.connect(strand, targets[id(strand.followers)]))
    models = assembled(system.tree, list(blocks.names))
    return Composition(
        components=tuple(Component(name=n, model=m) for n, m in zip(blocks.names.values(), models, strict=True)),
        connections=tuple(blocks.connections),
        measures=carry(model, blocks.quantities(system), labels),
        default_measures=False,
        caveats=model.caveats,
    )


def _targets(strand: Strand, watched: bool) -> _Targets:
    """Alternative followers whose weights never change can stay apart: the choice among them is a fixed routing."""
    if not watched and len(strand.followers) == 1 and isinstance(choice := strand.followers[0], Either):
        alone = [part for part in choice.parts if isinstance(part, Process)]
        weights = [weight for part in alone if (weight := steady_rate(part, strand.action)) is not None]
        if len(weights) == len(choice.parts):
            total = add(weights)
            return [([part], apply("/", weight, total)) for part, weight in zip(alone, weights, strict=True)]
    return [(strand.following, 1)] if strand.followers else []


def _partition(processes: Sequence[Process], ties: Iterable[Sequence[Process]]) -> list[list[Process]]:
    """The finest partition that keeps each tie in one part, in the order of the processes."""
    parts = {process: [process] for process in processes}
    for first, *others in ties:
        for other in others:
            small, large = sorted((parts[first], parts[other]), key=len)
            if small is not large:
                large += small
                parts.update(dict.fromkeys(small, large))
    ordered: dict[int, list[Process]] = {}
    for process in processes:
        ordered.setdefault(id(parts[process]), []).append(process)
    return list(ordered.values())


class _Blocks:
    def __init__(self, parts: list[list[Process]]) -> None:
        space = NameSpace(lambda name: name.replace(".", "_"))  # a dot would make `component.key` ambiguous
        self.names: dict[Excerpt, str] = {}
        self.connections: list[Connection] = []
        self._homes: dict[Process, Excerpt] = {}
        self._entries: dict[int, str] = {}
        for part in parts:
            automata = dict.fromkeys(process.automaton for process in part)
            keys = (key for automaton in automata for state in automaton.states for key in state.counts)
            block = Excerpt(Definitions(keys), {process: {} for process in part})
            self.names[block] = space.fresh(part[0].name)
            self._homes.update(dict.fromkeys(part, block))

    def _label(self, action: str, performers: list[Process]) -> str:
        block = self._homes[performers[0]]
        return f"{self.names[block]}.{block.add_channel(action, performers)}"

    def connect(self, strand: Strand, targets: _Targets) -> str:
        """Give a strand its labels and connections, and return the label that counts its firings."""
        leading = strand.leading
        if len(targets) == 1 and self._homes[targets[0][0][0]] is self._homes[leading[0]]:
            return self._label(strand.action, leading + targets[0][0])
        source = self._label(strand.action, leading)
        for group, probability in targets:
            if id(group) not in self._entries:
                self._entries[id(group)] = self._label(strand.action, group)
            self.connections.append(Connection(source=source, target=self._entries[id(group)], probability=probability))
        return source

    def quantities(self, system: Structure) -> Mapping[str, Expr]:
        terms: dict[str, list[Expr]] = {key: [] for key in system.keys}
        for block, name in self.names.items():
            for key, total in block.definitions.totals().items():
                terms[key].append(with_counts(total, {own: Count(f"{name}.{own}") for own in counts(total)}))
        return {key: add(found) for key, found in terms.items()}
