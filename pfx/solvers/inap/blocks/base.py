"""The one interface of a block: given the rates of its passive labels, its flows, residuals, load and measures."""

from __future__ import annotations

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Hashable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from pfx.core.dynamics import Floats
from pfx.core.vectorise import vectorise
from pfx.ir.codes import ARITHMETIC, NOT_CONVERGED
from pfx.ir.diagnostics import InvalidModel, NoAnswer
from pfx.ir.expr import Count, Expr, Leaf, counts, leaves, show, substitute
from pfx.markov.tilting import Queue

MOST_CELLS = 30_000_000
"""The largest table of an infinite block's states that a measure may be summed over."""

_DEPTHS = (1e-14, 1e-20, 1e-30, 1e-60, 1e-120, 1e-280)
_STEP = 1e-7


class Numerics(NamedTuple):
    """`tolerance` is that of the answer. `qbd` gives R from up, local and down, in place of logarithmic reduction."""

    tolerance: float = 1e-9
    qbd: Callable[[Floats, Floats, Floats], Floats] | None = None


class Loop(NamedTuple):
    """A connection from a block to itself."""

    active: str
    passive: str
    probability: float


class Ports(NamedTuple):
    """The labels that connections with other blocks enter and leave, and the connections that stay inside."""

    inputs: tuple[str, ...] = ()
    outputs: tuple[str, ...] = ()
    loops: tuple[Loop, ...] = ()

    @property
    def entered(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys([*self.inputs, *(loop.passive for loop in self.loops)]))

    @property
    def left(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys([*self.outputs, *(loop.active for loop in self.loops)]))

    def opened(self) -> Ports:
        """With the loops as connections like any other, which is exact for a quasi-reversible block."""
        return Ports(self.entered, self.left) if self.loops else self


class End(NamedTuple):
    """A label in one role. A PEPA action may have both."""

    label: str
    passive: bool


class ClosedChains(NamedTuple):
    """The closed chains that visit a block: their numbers, populations, and the jobs of each that a label carries."""

    chains: tuple[int, ...]
    populations: tuple[int, ...]
    carried: Mapping[End, tuple[int, ...]]


Table = tuple[Floats, Floats]
"""The values of some expressions, a row for each, in some states; and the probabilities of those states."""


class Steady(ABC):
    """A block's stationary solution for given inputs. Expressions are over the block's own keys and labels."""

    load: float | None = None
    """Of an infinite block."""
    stable = True
    slack = 1.0
    """About the factor by which a relative error in an input is smaller than the one it causes in a measure."""
    kind = ""
    size: int | None = None
    """These two say how a block was solved whose flows needed no states but whose measures did."""
    _doubt = ""

    @property
    def doubt(self) -> str:
        """Why the solution of the block alone, or a measure that was taken from it, may miss the tolerance."""
        return self._doubt

    @abstractmethod
    def throughput(self, label: str) -> float: ...

    @abstractmethod
    def table(self, exprs: Sequence[Expr], depth: float) -> Table:
        """The expressions in all the states but a tail whose probability is under `depth`."""

    def mean(self, expr: Expr) -> float:
        return summed(lambda depth: self.table([expr], depth), expr)

    def utilisations(self) -> Mapping[str, float]:
        """Of a station: the share of its servers that is busy, by the keys of its jobs."""
        return {}

    def eigenvalues(self) -> Sequence[complex]:
        """Of a QBD: the roots of det Q(z) inside the unit circle, which are the eigenvalues of R."""
        return ()

    def residual(self, label: str) -> float:
        """‖πT − xπ‖ / ‖xπ‖ for an output, where x is its reversed rate. A closed form has proved it 0."""
        return 0.0

    def worst_residual(self, label: str) -> float:
        """The same state by state, as RCAT asks: the norm overlooks a state that is rare, but that a measure weighs."""
        return 0.0

    def population_weights(self) -> Floats:
        """The logarithm of the weight of each vector of counts of the block's closed chains."""
        raise NotImplementedError

    def population_keys(self) -> Sequence[Expr]:
        """Those counts as expressions."""
        raise NotImplementedError

    def population_queue(self) -> Queue | None:
        """The same weights in a form that is cheaper to convolve, if they have it."""
        return None

    def conditioned(self, marginal: Floats, throughputs: Floats) -> Steady:
        """The block in a closed model, given the probability of each vector of counts and each G(N − e_r) / G(N)."""
        raise NotImplementedError


class Batch(ABC):
    """Blocks of one shape, evaluated together: a row for each block."""

    @abstractmethod
    def flows(self, inputs: Floats) -> Floats:
        """The outputs. An overloaded block gives its saturated flows, so that an iterate may overload it."""

    @abstractmethod
    def steady(self, inputs: Floats) -> list[Steady]: ...

    @abstractmethod
    def pace(self) -> Floats:
        """A typical rate of each block."""

    def slopes(self, inputs: Floats, flows: Floats) -> Floats:
        """∂output/∂input by block, output and input. Differences go downwards, away from saturation."""
        pace = self.pace()[:, None]
        steps = np.where(inputs > 1e-290, -inputs, np.where(pace > 0, pace, 1)) * _STEP
        slopes = np.empty((*flows.shape, inputs.shape[1]))
        for column in range(inputs.shape[1]):
            moved = inputs.copy()
            moved[:, column] += steps[:, column]
            slopes[:, :, column] = (self.flows(moved) - flows) / (moved - inputs)[:, column, None]
        return slopes


class Block(ABC):
    """A component with its connected labels.

    Its inputs are the rate of each of `ports.inputs`, then the share that is let through of each of `throttled`. Its
    outputs are the flow that each of `ports.outputs` offers, then the probability that each of `blocking` is enabled.
    """

    name: str
    ports: Ports
    kind = "closed-form"
    has_states = False
    """Whether its flows come from explored states, so that it can be throttled."""
    promised_by = ""
    """The class of block from another package on whose word its closed form is taken."""
    keeps_order = False
    """Whether it is a station that jobs leave in the order in which they came."""
    blocking: Mapping[str, str] = {}
    """Each input that is not always enabled, with a state in which it is not."""
    throttled: Sequence[str] = ()
    closed_chains: ClosedChains | None = None

    @property
    def size(self) -> int | None:
        """The states that are held; None for a closed form."""
        return None

    def shape(self) -> Hashable:
        """Blocks of one type whose shapes are equal may share a batch."""
        return id(self)

    @classmethod
    @abstractmethod
    def batch(cls, blocks: Sequence[Self]) -> Batch: ...

    def grow(self, inputs: Floats) -> bool:
        """Take in more states if too many are cut off. Says whether it did."""
        return False

    def is_uneven(self) -> bool:
        """Whether its structure shows, without solving it, that a connected output is no Poisson stream."""
        return False

    def flaw(self) -> str:
        """Why RCAT cannot apply to this block, whatever the rates."""
        return ""

    @abstractmethod
    def undoable(self, nonbinding: Collection[End]) -> Iterable[End]:
        """The labels whose effect the block can undo by itself, if the `nonbinding` ones bind no other block."""

    def uncovered(self, nonbinding: Collection[End], certain: Collection[str]) -> str:
        """Why the joint chain may not reach every state of the block. The inputs `certain` never stop firing."""
        return ""

    @abstractmethod
    def balances(self) -> Iterable[Mapping[End, int]]:
        """Equations Σ coefficient × jobs carried = 0, which hold if and only if the block conserves those jobs."""

    def sorts(self, carrying: Collection[End]) -> list[list[End]] | None:
        """The ends among `carrying`, grouped so that a job leaves by the group it came by; None if not one by one."""
        return None

    def jobs_at_start(self, carried: Mapping[End, int]) -> int:
        return 0

    def within(self, closed_chains: ClosedChains) -> Block | None:
        """The block with at most the population of each closed chain in it; None if that needs its states."""
        return None

    def may_fire(self, label: str) -> bool:
        """Whether an active label whose flow is 0 in the long run might fire before that."""
        return False


class Alone(Block):
    """A block that shares no batch. Its methods are those of `Batch`, for one row."""

    @classmethod
    def batch(cls, blocks: Sequence[Self]) -> Batch:
        return Single(blocks[0])

    @abstractmethod
    def flows(self, inputs: Floats) -> Floats: ...

    @abstractmethod
    def steady(self, inputs: Floats) -> Steady: ...

    @abstractmethod
    def pace(self) -> float: ...

    def slopes(self, inputs: Floats, differences: Callable[[], Floats]) -> Floats:
        """The Jacobian of `flows`. A block for which `differences` are dear may give an estimate."""
        return differences()

    def renamed(self, name: str) -> Self:
        """Another block of the same model."""
        other = copy.copy(self)
        other.name = name
        return other


class Single(Batch):
    """The batch of one block."""

    def __init__(self, block: Alone) -> None:
        self.block = block

    def flows(self, inputs: Floats) -> Floats:
        return self.block.flows(inputs[0])[None, :]

    def steady(self, inputs: Floats) -> list[Steady]:
        return [self.block.steady(inputs[0])]

    def pace(self) -> Floats:
        return np.array([self.block.pace()])

    def slopes(self, inputs: Floats, flows: Floats) -> Floats:
        return self.block.slopes(inputs[0], lambda: self.differences(inputs, flows))

    def differences(self, inputs: Floats, flows: Floats) -> Floats:
        """On a copy, so that the block keeps its solution at these inputs."""
        return Batch.slopes(Single(self.block.renamed(self.block.name)), inputs, flows)


def evaluated(exprs: Sequence[Expr], column: Callable[[Leaf], Any], size: int) -> Floats:
    """A row of `size` values for each expression, given those of each leaf."""
    numbers = {leaf: str(i) for i, leaf in enumerate(dict.fromkeys(leaf for expr in exprs for leaf in leaves(expr)))}
    columns = [column(leaf) for leaf in numbers]
    values = np.empty((len(exprs), size))
    for row, expr in enumerate(exprs):
        numbered = substitute(expr, lambda leaf: Count(numbers[leaf]))
        values[row] = vectorise(numbered, {key: int(key) for key in counts(numbered)})(columns)
    return values


def weighted_sum(values: Floats, probabilities: Floats, expr: Expr) -> float:
    possible = probabilities > 0
    if not np.isfinite(values[possible]).all():
        message = f"the measure {show(expr)[:80]} has no finite value in some state"
        raise InvalidModel.of(ARITHMETIC, message, hint="guard it with a condition")
    return float(values[possible] @ probabilities[possible])


def summed(table: Callable[[float], Table], expr: Expr) -> float:
    """The mean of an expression over infinitely many states: go deeper into the tail until the sum stops changing."""
    previous, states, change = 0.0, -1, np.inf
    for depth in _DEPTHS:
        values, probabilities = table(depth)
        if states >= 0 and np.isinf(values[0]).any():
            break
        total = weighted_sum(values[0], probabilities, expr)
        if states >= 0 and len(probabilities) > states:
            change = abs(total - previous) / (weighted_sum(np.abs(values[0]), probabilities, expr) or 1)
            if total and change <= 1e-13:
                return total
        previous, states = total, len(probabilities)
    else:
        if change == np.inf or change <= 1e-11:
            return previous
    message = f"the mean of {show(expr)[:80]} does not converge: it grows as fast as the probabilities fall"
    raise NoAnswer.of(NOT_CONVERGED, message)
