"""Which PEPA processes can affect which: the groups of processes that form a Markov chain by themselves."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache

from pfx.ir.expr import Expr, is_number
from pfx.kinds.pepa.ranges import apparent_rates, steady_rate
from pfx.kinds.pepa.strands import Strand
from pfx.kinds.pepa.tree import Process


@dataclass(frozen=True, eq=False)
class Influence:
    """A strand, the processes whose state it may change, and those on whose state its rates may depend.

    Any other member is `steady`, at an apparent rate that never changes, or a follower that is always willing.
    """

    strand: Strand
    movers: list[Process]
    deciders: list[Process]
    steady: dict[Process, Expr]


@dataclass(eq=False)
class Closure:
    """Processes that nothing else affects, with the strands that move them. Both are ordered sets."""

    processes: dict[Process, None]
    influences: dict[Influence, None]


def influences(strands: Iterable[Strand]) -> list[Influence]:
    rate_of, rates_of = cache(steady_rate), cache(apparent_rates)

    def influence(strand: Strand) -> Influence:
        action, everyone = strand.action, strand.leading + strand.following
        alone = [part for part in strand.followers if isinstance(part, Process)]
        willing = {part for part in alone if all(is_number(w) and w > 0 for w in rates_of(part, action) or [0])}
        others = [process for process in everyone if process not in willing]
        steady = {process: rate for process in others if (rate := rate_of(process, action)) is not None}
        movers = [process for process in everyone if _moves(process, action)]
        return Influence(strand, movers, [process for process in others if process not in steady], steady)

    return list(map(influence, strands))


def _moves(process: Process, action: str) -> bool:
    return any(one.source != one.target or one.updates for one in process.automaton.by_action[action])


def closures(processes: Sequence[Process], found: Sequence[Influence]) -> list[Closure]:
    """The largest of the smallest self-contained groups around each process, and around each strand's deciders.

    Every process and every strand is in at least one. Time is linear in the model and the result, but for strands that
    only observe.
    """
    moved_by: dict[Process, list[Influence]] = {process: [] for process in processes}
    for influence in found:
        for process in influence.movers:
            moved_by[process].append(influence)

    def around(seeds: Iterable[Process], skipping: dict[Process, None]) -> Closure:
        closure = Closure(dict.fromkeys(seeds), {})
        for process in (order := list(closure.processes)):
            for influence in moved_by[process]:
                if influence not in closure.influences:
                    closure.influences[influence] = None
                    new = [one for one in influence.deciders if one not in closure.processes and one not in skipping]
                    closure.processes.update(dict.fromkeys(new))
                    order += new
        return closure

    # No seed is reached from an earlier one, so going back over them meets each largest group before its parts.
    seeds, seen = [], dict[Process, None]()
    for process in processes:
        if process not in seen and moved_by[process]:
            seeds.append(process)
            seen.update(around([process], seen).processes)
    groups, seen = list[Closure](), {}
    for process in reversed(seeds):
        if process not in seen:
            groups.append(around([process], {}))
            seen.update(groups[-1].processes)
    groups = groups[::-1] or [Closure({}, {})]
    still = {process: None for process in processes if not moved_by[process]}
    placed = {influence for group in groups for influence in group.influences}
    for influence in (influence for influence in found if influence not in placed):
        needed = [process for process in influence.deciders if process not in still]
        home = next((group for group in groups if all(process in group.processes for process in needed)), None)
        if home is None:
            home = around(needed, {})
            for group in groups:
                if group.processes.keys() - still.keys() <= home.processes.keys():
                    home.processes.update(group.processes)
                    home.influences.update(group.influences)
            groups = [*(group for group in groups if not group.processes.keys() <= home.processes.keys()), home]
        home.processes.update(dict.fromkeys(influence.deciders))
        home.influences[influence] = None
    groups[0].processes.update(still)
    return groups
