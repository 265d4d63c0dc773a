"""Blocks whose states are explored from a net, a PEPA component or a chain: finite and level-structured ones."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping
from functools import cached_property
from typing import Self

import numpy as np

from pfx.core.dynamics import Floats
from pfx.markov.hessenberg import solve_levels
from pfx.markov.stationary import stationary
from pfx.markov.stationary.solution import GTH
from pfx.solvers.inap.blocks.balance import solutions
from pfx.solvers.inap.blocks.base import Alone, ClosedChains, End, Numerics, Steady
from pfx.solvers.inap.blocks.counted import Ledger
from pfx.solvers.inap.blocks.kernel import Cause, Kernel, Mask, row_sums
from pfx.solvers.inap.blocks.levels import Levels, Survey
from pfx.solvers.inap.blocks.reach import Reach
from pfx.solvers.inap.blocks.resolver import Resolver
from pfx.solvers.inap.blocks.steady import FiniteSteady, LevelSteady, room_for


class FiniteBlock(Alone):
    kind = "finite"
    has_states = True

    def __init__(self, name: str, found: Survey, numerics: Numerics, closed_chains: ClosedChains | None) -> None:
        self.name, self.numerics, self.closed_chains, self.survey = name, numerics, closed_chains, found
        self._adopt(found.kernel)

    def _adopt(self, kernel: Kernel) -> None:
        self.kernel, self.ports = kernel, kernel.ports
        self._solved: dict[bytes, FiniteSteady] = {}
        for cached in ("reach", "_ledger"):
            self.__dict__.pop(cached, None)
        rooms = {label: room_for(kernel, self.closed_chains, End(label, True)) for label in self.ports.inputs}
        shut = {label: room & ~kernel.enabled[label] for label, room in rooms.items()}
        self.blocking = {label: kernel.space.describe(int(np.argmax(at))) for label, at in shut.items() if at.any()}

    def renamed(self, name: str) -> Self:
        """It shares this one's matrices."""
        other = super().renamed(name)
        other._solved = {}
        return other

    @property
    def size(self) -> int | None:
        return int(self.kernel.reached.sum())

    def solved(self, inputs: Floats) -> FiniteSteady:
        key = inputs.tobytes()
        if key not in self._solved:
            given = inputs.tolist()
            rates: dict[Cause, float] = {None: 1.0}
            rates.update(zip(self.ports.inputs, given, strict=False))
            passing = dict(zip(self.throttled, given[len(self.ports.inputs) :], strict=True))
            self._solved = {key: self._solve(rates, passing)}
        return self._solved[key]

    def _solve(self, rates: Mapping[Cause, float], passing: Mapping[str, float]) -> FiniteSteady:
        generator = self.kernel.generator(rates, passing)
        found = stationary(generator, self.kernel.space.initial, self.numerics.tolerance / 1000)
        steady = FiniteSteady(self.kernel, self.closed_chains, rates, passing, found.probabilities)
        steady.recurrent = found.classes >= 0
        if found.solver != GTH:
            size = self.kernel.size
            steady.resolver = Resolver(
                generator, self.kernel.space.initial, self.numerics.tolerance / 10, np.arange(size), size
            )
        return steady

    def flows(self, inputs: Floats) -> Floats:
        if not self.ports.outputs and not self.blocking:
            return np.zeros(0)
        steady = self.solved(inputs)
        return np.array([*map(steady.reversed_rate, self.ports.outputs), *map(steady.enabled, self.blocking)])

    def steady(self, inputs: Floats) -> Steady:
        steady = self.solved(inputs)
        steady.settle_rare_defaults()
        return steady

    def pace(self) -> float:
        rates = row_sums(self.kernel.moves[None])
        return float(np.median(rates[rates > 0])) if rates.any() else 0.0

    def core(self) -> Mask:
        """The states that are far enough from any cut to speak for the true block."""
        return self.kernel.reached

    @cached_property
    def reach(self) -> Reach:
        return Reach(self.kernel, self.core())

    @cached_property
    def _ledger(self) -> Ledger:
        return Ledger(self.kernel.space, self.ports)

    def is_uneven(self) -> bool:
        """An output that leads into some of the recurrent states and not into others has no one reversed rate."""
        if self.kind == "truncated" or self.closed_chains is not None:
            return False
        judged = self.reach.judged
        for fired in filter(None, self.kernel.fired.values()):
            entered = sum(judged @ matrix for matrix in fired.values())
            if 0 < np.count_nonzero(np.asarray(entered)[judged]) < judged.sum():
                return True
        return False

    def flaw(self) -> str:
        state = self.kernel.simultaneous()
        return state and f"block '{self.name}' can fire two connected labels in one instant, in the state ({state})"

    def undoable(self, nonbinding: Collection[End]) -> Iterable[End]:
        return self.reach.undoable(nonbinding)

    def uncovered(self, nonbinding: Collection[End], certain: Collection[str]) -> str:
        reach, describe = self.reach, self.kernel.space.describe
        if reach.classes > 1:
            return f"block '{self.name}' has {reach.classes} closed classes of states"
        if (stuck := reach.stranded(certain)) is not None:
            return f"block '{self.name}' may never leave the transient state ({describe(stuck)})"
        judged = np.flatnonzero(reach.judged)
        places = np.zeros(len(judged), dtype=np.intp) if self.closed_chains is None else self._placements(judged)
        if places is None:
            return f"the jobs in block '{self.name}' do not come and go one at a time"
        first = np.unique(places, return_index=True)[1][places]
        pieces = reach.pieces(nonbinding)[judged]
        if (apart := pieces != pieces[first]).any():
            one, other = judged[first[np.argmax(apart)]], judged[np.argmax(apart)]
            return (
                f"block '{self.name}' may be unable to move between ({describe(one)}) and ({describe(other)}) "
                "on its own"
            )
        return ""

    def _placements(self, states: np.ndarray) -> np.ndarray | None:
        """A number for each state, shared by those with the same jobs of each sort that the block keeps apart."""
        assert self.closed_chains is not None
        sorts = self.sorts(self.closed_chains.carried)
        if sorts is None:
            return None
        jobs = np.array([self._ledger.jobs(dict.fromkeys(sort, 1))[0][states] for sort in sorts]).reshape(
            -1, len(states)
        )
        return np.unique(jobs, axis=1, return_inverse=True)[1].ravel() if not jobs.any(axis=0).all() else None

    def sorts(self, carrying: Collection[End]) -> list[list[End]] | None:
        own = [{End(active, False): 1, End(passive, True): -1} for active, passive, _ in self.ports.loops]
        idle = [{end: 1} for end in self._ledger.ends if end not in carrying]
        found = solutions([*self.balances(), *own, *idle], self._ledger.ends)
        ends = [end for sort in found for end in sort]
        single = len(ends) == len(set(ends)) and all(jobs == 1 for sort in found for jobs in sort.values())
        return [list(sort) for sort in found] if single else None

    def balances(self) -> Iterable[Mapping[End, int]]:
        return self._ledger.balances()

    def jobs_at_start(self, carried: Mapping[End, int]) -> int:
        return self._ledger.jobs(carried)[1]

    def may_fire(self, label: str) -> bool:
        graph = self.kernel.space.graph
        return bool(np.isin(graph.event, list(graph.dynamics.labels.get(label, ()))).any())


class LevelBlock(FiniteBlock):
    """A QBD, or a block lower Hessenberg chain if it has batches or catastrophes. It is never truncated."""

    def __init__(self, name: str, found: Survey, numerics: Numerics, closed_chains: ClosedChains | None) -> None:
        super().__init__(name, found, numerics, closed_chains)
        assert found.levels
        self.levels: Levels = found.levels
        layout = self.levels.layout
        catastrophes = layout.split(self.levels.window(self.kernel.pattern))[1]
        self.kind = "qbd" if layout.depth == 1 and not catastrophes.any() else "hessenberg"

    @property
    def size(self) -> int | None:
        """The phases of one repeating level."""
        return self.levels.layout.phases

    def _solve(self, rates: Mapping[Cause, float], passing: Mapping[str, float]) -> FiniteSteady:
        levels, numerics = self.levels, self.numerics
        window = levels.window(self.kernel.generator(rates, passing))
        initial = self.kernel.space.initial[levels.rows]
        geometric = solve_levels(window, levels.layout, initial, numerics.tolerance / 1000, numerics.qbd)
        return LevelSteady(self.kernel, self.closed_chains, rates, passing, levels, geometric)

    def steady(self, inputs: Floats) -> Steady:
        steady = self.solved(inputs)
        assert isinstance(steady, LevelSteady)
        steady.assess(self.kind == "qbd", self.numerics.tolerance)
        return steady

    def core(self) -> Mask:
        core = np.zeros(self.kernel.size, dtype=np.bool_)
        core[self.levels.rows] = True
        return core
