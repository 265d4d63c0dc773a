"""A block unbounded in several directions, or whose rates never repeat: cut off, and grown as needed (INAP+)."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Self

import numpy as np
from scipy.sparse import csr_array

from pfx.core.dynamics import Floats
from pfx.ir.limits import limits, past_limit
from pfx.markov.reversible import detailed_balance
from pfx.markov.stationary import stationary
from pfx.markov.stationary.reducible import escapes
from pfx.markov.stationary.solution import GTH
from pfx.solvers.inap.blocks.balance import solutions
from pfx.solvers.inap.blocks.base import ClosedChains, End, Numerics, Single, Steady
from pfx.solvers.inap.blocks.explored import FiniteBlock
from pfx.solvers.inap.blocks.kernel import Cause, Kernel, Mask, as_factors, row_sums
from pfx.solvers.inap.blocks.levels import Survey
from pfx.solvers.inap.blocks.reach import leaving, returning
from pfx.solvers.inap.blocks.resolver import Resolver
from pfx.solvers.inap.blocks.steady import FiniteSteady
from pfx.solvers.inap.blocks.truncated_steady import Demands, Side, TruncatedSteady, side_of
from pfx.statespace.drift import Drive
from pfx.statespace.explore import explore
from pfx.statespace.explore.outlook import Outlook
from pfx.statespace.explore.tails import MOST_GROWTH, PILED_SHARE, growth_between, steps_to

_LARGEST_FOR_SLOPES = 5000
_STRICTEST = 1e-130
_OFTEN = 1e-6
_PILED = 0.2
_MOST_STALLS = 3
_MOST_MISSES = 3
# A variable whose probability still piles up at its cap, this far out or among this many states, is taken to run away.
_FAR, _MANY = 1000, 150_000


class TruncatedBlock(FiniteBlock):
    """A move past a cap is dropped, but its label still counts as enabled, so the cut does not break condition 1.

    Condition 2 is judged on the truncated chain, whose edge is grown to weigh far less than the tolerance.
    """

    kind = "truncated"

    def __init__(self, name: str, found: Survey, numerics: Numerics, closed_chains: ClosedChains | None) -> None:
        self.caps, self._runs_away = dict(found.caps), False
        self._coarse: FiniteBlock | None = None
        self._allowed = numerics.tolerance / 4
        self._shape: dict[int, Side] = {}
        self._rarest, self._misses = math.inf, 0
        self._progress: dict[int, tuple[float, int]] = {}
        """By variable, its error when its cap last moved, and for how many moves in a row that has not halved."""
        self._demands, self._doubt = Demands(), ""
        self._outlook = Outlook(self._demands.exprs)
        super().__init__(name, found, numerics, closed_chains)

    def renamed(self, name: str) -> Self:
        """It has rates and measures of its own, and so its own cut."""
        other = super().renamed(name)
        other._demands = Demands()
        other._outlook = Outlook(other._demands.exprs)
        return other

    def _adopt(self, kernel: Kernel) -> None:
        super()._adopt(kernel)
        self.__dict__.pop("_passes_on", None)
        self.__dict__.pop("_kept", None)
        self._pressed = np.unique(kernel.space.graph.dropped.variable).tolist()
        if not kernel.at_cut.any():
            self.kind = "finite"
        if kernel.size <= _LARGEST_FOR_SLOPES or self._coarse is None:
            self._coarse = self.renamed(self.name)

    def core(self) -> Mask:
        start = np.abs(self.kernel.states[:, self.kernel.space.initial > 0]).max(axis=1, initial=0)
        core = self.kernel.reached.copy()
        for row in self._pressed:
            core &= np.abs(self.kernel.states[row]) <= (start[row] + self.caps[row]) // 2
        return core

    @cached_property
    def _kept(self) -> Mask:
        """The states that are solved for. The far corners of the box of caps hold most of its states and no weight."""
        kernel, inside = self.kernel, self.kernel.reached
        if self._shape and self.kind != "finite":
            rarity = sum(side.rarities(np.abs(kernel.states[row])) for row, side in self._shape.items())
            start = float(np.asarray(rarity)[kernel.space.initial > 0].max())
            inside = inside & (rarity <= self._rarest + start)
        return returning(kernel, self.core(), inside)

    @property
    def size(self) -> int | None:
        return int(self._kept.sum())

    @cached_property
    def _passes_on(self) -> Floats | None:
        """The matrix from inputs to outputs, if every job that comes in goes out by one label and nothing else does."""
        ends, outputs = self._ledger.ends, [End(label, False) for label in self.ports.outputs]
        if self.closed_chains or self.blocking or self.ports.loops or not self.ports.inputs:
            return None
        matrix = np.full((len(outputs), len(self.ports.inputs)), np.nan)
        for jobs in solutions(self.balances(), ends):
            exits = [row for row, end in enumerate(outputs) if end in jobs]
            if len(exits) == 1 and min(jobs.values()) > 0:
                matrix[exits[0]] = [
                    jobs.get(End(label, True), 0) / jobs[outputs[exits[0]]] for label in self.ports.inputs
                ]
        return None if np.isnan(matrix).any() else matrix

    def flows(self, inputs: Floats) -> Floats:
        """Where they follow from the conservation of jobs, the states need be solved only at the fixed point."""
        if self.throttled or self._passes_on is None:
            return super().flows(inputs)
        most = [row_sums(by[None]).max() if list(by) == [None] else np.inf for by in self.kernel.fired.values()]
        return np.minimum(self._passes_on @ inputs, most)

    def _solve(self, rates: Mapping[Cause, float], passing: Mapping[str, float]) -> FiniteSteady:
        kernel, kept = self.kernel, np.flatnonzero(self._kept)
        generator, probabilities = kernel.generator(rates, passing), np.zeros(kernel.size)
        if len(kept) < kernel.size:
            generator = generator[kept][:, kept]
        edge, initial, escaping = kernel.at_cut | leaving(kernel, self._kept), kernel.space.initial[kept], 0.0
        # Dropping moves keeps a chain reversible, and many product forms are.
        again = None
        if (balanced := detailed_balance(generator)) is not None:
            probabilities[kept] = balanced
        else:
            found = stationary(generator, initial, self.numerics.tolerance / 100)
            probabilities[kept], transient = found.probabilities, found.classes < 0
            if found.solver != GTH:
                again = Resolver(generator, initial, self.numerics.tolerance / 10, kept, kernel.size)
            if (transient & edge[kept]).any():
                exits = csr_array((row_sums(generator) * edge[kept])[:, None])
                escaping = float(escapes(generator, exits, initial, transient)[0])
        steady = TruncatedSteady(kernel, self.closed_chains, rates, passing, probabilities)
        steady.edge, steady.escaping, steady.is_reversible = edge, escaping, balanced is not None
        steady.demands, steady.recurrent = self._demands, steady.recurrent & self.core() & ~edge
        steady.resolver = again
        return steady

    def slopes(self, inputs: Floats, differences: Callable[[], Floats]) -> Floats:
        """Those of a smaller truncation. They only steer the iteration; the flows decide where it ends."""
        if self._passes_on is not None and not self.throttled:
            return differences()
        if self._coarse is None or self._coarse.kernel is self.kernel or self._coarse.blocking != self.blocking:
            return differences()
        self._coarse.throttled = self.throttled
        return Single(self._coarse).differences(inputs[None, :], self._coarse.flows(inputs)[None, :])

    def _sides(self, steady: TruncatedSteady) -> dict[int, Side]:
        space, sides = self.kernel.space, {}
        cuts = sum((space.passive_cut(label) for label in self.ports.entered), space.cut_by_variable)
        unexplained = self.kernel.at_cut & (row_sums(cuts) == 0)
        if not self._shape:
            unexplained |= leaving(self.kernel, self._kept)
        for row in self._pressed:
            at_cap = (cuts @ np.eye(1, cuts.shape[1], row)[0] > 0) & self.kernel.at_cut | unexplained
            shares = np.bincount(np.abs(self.kernel.states[row, self._kept]), steady.probabilities[self._kept])
            sides[row] = side_of(shares.astype(np.float64), float(steady.probabilities @ at_cap))
            if steady.escaping > self._allowed:
                sides[row] = sides[row]._replace(ratio=1.0, error=steady.escaping, piled=steady.escaping > _OFTEN)
        return sides

    def grow(self, inputs: Floats) -> bool:
        if self.kind == "finite" or self._runs_away:
            return False
        steady = self.solved(inputs)
        assert isinstance(steady, TruncatedSteady)
        sides, rates = self._sides(steady), inputs[: len(self.ports.inputs)].tolist()
        drive = Drive(dict(zip(self.ports.inputs, rates, strict=True)), self.ports.loops)
        share, self._demands.boundary_share = self._demands.boundary_share, 0.0
        weight = max(side.weight for side in sides.values())
        corner_error = weight * float(steady.probabilities @ leaving(self.kernel, self._kept)) if self._shape else 0.0
        if not self.throttled and all(side.error <= self._allowed for side in sides.values()):
            share = max(share, steady.error_of_defaults())
        if share > self.numerics.tolerance:
            if self._allowed <= _STRICTEST:
                raise past_limit("states", f"a measure lies too far out in the tail of block '{self.name}'")
            worst = min(self._allowed, max(corner_error, *(side.error for side in sides.values())))
            self._allowed = max(_STRICTEST, worst * self.numerics.tolerance / share / 10)
        wanted = {row: self._next_cap(row, side) for row, side in sides.items() if side.error > self._allowed}
        if not wanted and corner_error <= self._allowed:
            return self._look_beyond(steady, drive)
        if any(side.piled and (side.top >= _FAR or self.kernel.size >= _MANY) for side in sides.values()):
            reach = self._outlook.reach(self.kernel.space, self.caps, drive)
            if reach is None:
                self._runs_away = True
                return False
            if not reach and self.kernel.size >= _MANY:
                raise past_limit(
                    "states",
                    f"block '{self.name}' may be unstable: much of its probability remains at the truncation limit",
                )
        wanted = self._affordable(wanted, len(sides) > 1 and float(steady.probabilities @ steady.edge) > _PILED)
        self._reshape(sides, weight, corner_error)
        self._move_caps(wanted)
        return True

    def _move_caps(self, wanted: Mapping[int, int]) -> None:
        self.caps, self._solved = {**self.caps, **wanted}, {}
        del self._kept
        if wanted:
            space = explore(self.kernel.space.dynamics, caps=self.caps, passive=self.ports.entered)
            self._adopt(Kernel(space, self.ports))

    def _look_beyond(self, steady: TruncatedSteady, drive: Drive) -> bool:
        """Once the edge weighs nothing: take in whatever may still hold probability, or record the doubt."""
        space, wanted = self.kernel.space, {}
        if self.throttled:  # the answer is an approximation already
            return False
        if not self._shape or self._are_corners_plain(steady, drive):
            found = self._outlook.judge(space, steady.probabilities, self.caps, self._allowed, drive)
            self._doubt = found.doubt and f"in block '{self.name}', {found.doubt}"
            steady.add_doubt(self._doubt)
            wanted = {row: cap for row, cap in found.caps.items() if cap > self.caps[row]}
            if not wanted or self.kernel.size * growth_between(self.caps, wanted) > limits().states / 10:
                return False
        self._shape, self._misses = {}, _MOST_MISSES
        self._move_caps(wanted)
        return True

    def _are_corners_plain(self, steady: TruncatedSteady, drive: Drive) -> bool:
        """Whether the states that are left out hide no peak of probability, and no event that happens only there."""
        inside, whole = (steady.defaults(as_factors(states)) != 0 for states in (self._kept, self.kernel.reached))
        return not (whole & ~inside).any() and self._outlook.is_plain_outside(
            self.kernel.space, self._inscribed(), drive
        )

    def _inscribed(self) -> dict[int, int]:
        """The caps of a box that holds none of the corners that are left out."""
        share = self._rarest / len(self._shape)
        inner = {row: side.rarities(np.arange(self.caps[row] + 1)) <= share for row, side in self._shape.items()}
        return self.caps | {row: max(int(inside.sum()) - 1, 1) for row, inside in inner.items()}

    def _affordable(self, wanted: dict[int, int], piled: bool) -> dict[int, int]:
        """The next caps. A block that may be running away in several variables gets small steps, and fewer states."""
        if piled and wanted:
            most = 4 ** (1 / len(wanted))
            wanted = {row: min(cap, math.ceil(most * self.caps[row])) for row, cap in wanted.items()}
        size = self.kernel.size * growth_between(self.caps, wanted)
        if piled and self.kernel.size >= min(_MANY, limits().states / 20) and size > limits().states / PILED_SHARE:
            raise past_limit(
                "states",
                f"block '{self.name}' may be unstable: much of its probability remains at the truncation limit",
            )
        if size > limits().states:
            raise past_limit("states", f"block '{self.name}' needs too many states before its tail is negligible")
        return wanted

    def _reshape(self, sides: dict[int, Side], weight: float, corner_error: float) -> None:
        """Keep the states that would be likely enough if the variables were independent, and more if that fell short.

        `corner_error` is the error from the corners left out so far. If it does not yield, the whole box is kept.
        """
        rarest = math.log(MOST_GROWTH * weight / self._allowed)
        rarest += (len(sides) - 1) * math.log(rarest) - math.lgamma(len(sides)) if rarest > len(sides) else 0
        if corner_error > self._allowed:
            self._misses += 1
            rarest = max(rarest, self._rarest + 1 + 1.5 * math.log(corner_error / self._allowed))
        falling = all(side.ratio < 1 for side in sides.values())
        self._shape, self._rarest = sides if len(sides) > 1 and falling and self._misses < _MOST_MISSES else {}, rarest

    def _next_cap(self, row: int, side: Side) -> int:
        """Where the tail's ratio says. The error of a long jump does not follow that ratio, so then the cap doubles."""
        cap, (before, stalls) = self.caps[row], self._progress.get(row, (math.inf, 0))
        stalls = stalls + 1 if side.error > before / 2 else 0
        self._progress = {**self._progress, row: (side.error, stalls)}
        if side.ratio >= 1 or (stalls > _MOST_STALLS and side.ratio**cap < 0.5):
            return 2 * cap
        more = steps_to(self._allowed / MOST_GROWTH, side.error, max(side.ratio, 1e-3))
        return min(cap + math.ceil(more) + 1, MOST_GROWTH * cap)

    def steady(self, inputs: Floats) -> Steady:
        steady = self.solved(inputs)
        assert isinstance(steady, TruncatedSteady)
        steady.settle_rare_defaults()
        if self.kind != "finite":
            sides = self._sides(steady).values()
            steady.load, steady.stable = max(side.ratio for side in sides), not self._runs_away
            steady.slack = max(1 - steady.load, 1 / max(side.top + 1 for side in sides))
            steady.add_doubt(self._doubt)
        return steady
