"""The rate equations of an assembly, on arrays: inputs = constant + wiring · outputs(inputs)."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np

from pfx.ir.codes import NOT_CONVERGED
from pfx.ir.diagnostics import NoAnswer
from pfx.ir.limits import limits
from pfx.markov.fixed_point import Entries, FixedPoint, Floats, fixed_point
from pfx.solvers.inap.assembly import Assembly
from pfx.solvers.inap.blocks.base import Batch, Block, Steady


@dataclass(frozen=True)
class _Group:
    """A batch, its blocks' numbers, and where their inputs and outputs lie: a row for each block."""

    batch: Batch
    members: list[int]
    inputs: np.ndarray
    outputs: np.ndarray


def _widths(block: Block) -> tuple[int, int]:
    return len(block.ports.inputs) + len(block.throttled), len(block.ports.outputs) + len(block.blocking)


class RateEquations:
    """A connection of probability p adds p × the flow that its active label offers to the rate of its passive one.

    Where the passive label is enabled only with probability e, the share p(1 − e) of the active label's moves is held
    back. Both blocks then see the same throughput, as they would if their states were independent.
    """

    def __init__(self, assembly: Assembly) -> None:
        self.assembly, blocks = assembly, assembly.blocks
        widths = np.array([_widths(block) for block in blocks], dtype=np.intp).reshape(-1, 2)
        starts = np.vstack([[0, 0], np.cumsum(widths, axis=0)])
        self._first_input, self._first_output = starts.T.tolist()
        self.size, self._height = starts[-1].tolist()
        shapes: dict[Hashable, list[int]] = {}
        for number, block in enumerate(blocks):
            shapes.setdefault((type(block), block.shape()), []).append(number)
        self._groups = [
            _Group(
                type(blocks[members[0]]).batch([blocks[number] for number in members]),
                members,
                *(starts[members, side, None] + np.arange(widths[members[0], side]) for side in (0, 1)),
            )
            for members in shapes.values()
        ]
        self.is_share = np.zeros(self.size, dtype=np.bool_)
        self._free_wiring = self._wire()
        self.references = [self.input(number, end.label) for number, end in (c.reference for c in assembly.chains)]
        rows, columns, values = self._free_wiring
        kept = ~np.isin(rows, self.references)
        self._wiring = Entries(rows[kept], columns[kept], values[kept])
        self.outputs = np.zeros(self._height)

    def input(self, number: int, label: str) -> int:
        return int(self._first_input[number] + self.assembly.blocks[number].ports.inputs.index(label))

    def output(self, number: int, label: str) -> int:
        return int(self._first_output[number] + self.assembly.blocks[number].ports.outputs.index(label))

    def inputs_of(self, number: int, point: Floats) -> Floats:
        return point[self._first_input[number] : self._first_input[number + 1]]

    def _wire(self) -> Entries:
        blocks, entries = self.assembly.blocks, list[tuple[int, int, float]]()
        self._constant = np.zeros(self.size)
        for source, active, target, passive, probability in self.assembly.links:
            entries.append((self.input(target, passive), self.output(source, active), probability))
            if passive in blocks[target].blocking:
                share = (
                    self._first_input[source + 1]
                    - len(blocks[source].throttled)
                    + blocks[source].throttled.index(active)
                )
                enabled = self._first_output[target + 1] - len(blocks[target].blocking)
                entries.append((share, enabled + list(blocks[target].blocking).index(passive), probability))
                self._constant[share] -= probability
                self.is_share[share] = True
        self._constant[self.is_share] = np.maximum(self._constant[self.is_share] + 1, 0)
        rows, columns, values = np.array(entries, dtype=np.float64).reshape(-1, 3).T
        return Entries(rows.astype(np.intp), columns.astype(np.intp), values)

    def start(self) -> Floats:
        """Closed forms start empty. A block with states starts lightly driven, since at rate 0 it may fall apart."""
        paces = np.zeros(len(self.assembly.blocks))
        for group in self._groups:
            paces[group.members] = group.batch.pace()
        usual = float(np.median(paces[paces > 0])) if paces.any() else 1.0
        point = np.zeros(self.size)
        for number, block in enumerate(self.assembly.blocks):
            if block.has_states:
                self.inputs_of(number, point)[:] = (paces[number] or usual) / (4 * max(len(block.ports.inputs), 1))
        point[self.is_share] = 1
        for index in range(len(self.assembly.chains)):
            point[self.carriers(index)] = usual / 4
        return point

    def carriers(self, index: int) -> list[int]:
        """The inputs that bring the jobs of a closed chain."""
        blocks, sockets = self.assembly.blocks, self.assembly.chains[index].carried
        return [self.input(n, end.label) for n, end in sockets if end.passive and end.label in blocks[n].ports.inputs]

    def evaluate(self, point: Floats) -> None:
        for group in self._groups:
            if group.outputs.size:
                self.outputs[group.outputs] = group.batch.flows(point[group.inputs])

    def _image(self, point: Floats, pinned: Floats) -> Floats:
        self.evaluate(point)
        image = self._constant + self._wiring.times(self.outputs, self.size)
        image[self.references] = pinned
        return image

    def _jacobian(self, point: Floats) -> Entries:
        parts = [Entries(np.zeros(0, np.intp), np.zeros(0, np.intp), np.zeros(0))]
        for group in self._groups:
            if group.outputs.size and group.inputs.size:
                slopes = group.batch.slopes(point[group.inputs], self.outputs[group.outputs])
                block, row, column = np.nonzero(slopes)
                parts.append(
                    Entries(group.outputs[block, row], group.inputs[block, column], slopes[block, row, column])
                )
        return self._wiring.product(Entries(*map(np.concatenate, zip(*parts, strict=True))))

    def solve(self, start: Floats, tolerance: float) -> FixedPoint:
        """The fixed point at which each closed chain's reference keeps its rate in `start`."""
        pinned, ceiling = start[self.references], np.where(self.is_share, 1, np.inf)
        most = limits().iterations
        found = fixed_point(lambda point: self._image(point, pinned), self._jacobian, start, ceiling, tolerance, most)
        if not found.converged:
            message = f"the rates of the passive labels did not settle in {found.iterations:,} iterations"
            hint = "raise --max-iterations" if found.iterations >= most else "use --method ctmc or --method simulate"
            raise NoAnswer.of(NOT_CONVERGED, message, hint=hint)
        return found

    def imbalance(self, point: Floats) -> float:
        """How far the equations that the references displaced are from holding."""
        implied = self._free_wiring.times(self.outputs, self.size)[self.references]
        return float(np.abs(implied / point[self.references] - 1).max(initial=0))

    def reversed_rates(self, number: int) -> list[float]:
        """Those of a block's outputs, at the point last evaluated."""
        first = self._first_output[number]
        rates: list[float] = self.outputs[first : first + len(self.assembly.blocks[number].ports.outputs)].tolist()
        return rates

    def steady(self, point: Floats) -> list[Steady]:
        found: dict[int, Steady] = {}
        for group in self._groups:
            found.update(zip(group.members, group.batch.steady(point[group.inputs]), strict=True))
        return [found[number] for number in range(len(found))]

    def carried_over(self, earlier: RateEquations, point: Floats) -> Floats:
        """A point of the equations before some blocks grew. New shares start at 1."""
        if earlier.size == self.size:
            return point
        moved = np.ones(self.size)
        moved[~self.is_share] = point[~earlier.is_share]
        return moved
