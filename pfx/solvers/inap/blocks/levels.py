"""Finding a block's level structure: one counter, above a threshold of which the moves repeat."""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from pfx.core.dynamics import Dynamics, Integers, States
from pfx.ir.limits import limits
from pfx.markov.hessenberg import Layout, heaviest_drift
from pfx.markov.sparse import Sparse, entry_rows, reachable
from pfx.solvers.inap.blocks.base import Ports
from pfx.solvers.inap.blocks.kernel import Kernel, as_factors
from pfx.solvers.inap.blocks.thresholds import NeverRepeats, Repetition, last_guard, repetition
from pfx.statespace.explore import explore
from pfx.statespace.explore.endless import NoTimePasses
from pfx.statespace.explore.growth import finite_space, unbounded_rows

_FIRST_CAP = 4
_USUAL_WINDOW = 11
_SMALL = 1000
_LARGEST_PROBE = 3_000_000
_MOST_PHASES = 2500
_ATTEMPTS = 4


@dataclass(frozen=True)
class Levels:
    """The states of a capped space in the order of a window (see `pfx.markov.hessenberg`).

    The repeating level begins where the variable in row `counter` is `start`. A move from it to a value under `floor`
    is a catastrophe.
    """

    counter: int
    floor: int
    start: int
    order: Integers
    layout: Layout

    @property
    def rows(self) -> Integers:
        return self.order[: -self.layout.phases]

    @property
    def band(self) -> Integers:
        """The states of the repeating level."""
        return self.rows[self.layout.boundary :]

    def window(self, matrix: Sparse) -> Sparse:
        return matrix[self.rows][:, self.order]


@dataclass(frozen=True)
class Survey:
    """What a block was found to be: finite if nothing is cut, else level-structured if it has `levels`."""

    kernel: Kernel
    caps: dict[int, int]
    levels: Levels | None = None


def survey(dynamics: Dynamics, ports: Ports, headroom: int = 0) -> Survey:
    """Explore far enough to tell whether a block is finite, has repeating levels, or must be truncated.

    Exploring only finds the phases and copies the rates. That they repeat for ever is shown from the rules. Every
    variable is followed to at least `headroom` above its start.
    """
    rows = unbounded_rows(dynamics)
    headroom += _FIRST_CAP if rows[1:] else _USUAL_WINDOW
    caps = {row: int(np.abs(dynamics.initial[row]).max()) + headroom for row in rows}
    attempt, raised = 0, Counter[int]()
    while True:
        try:
            kernel = Kernel(explore(dynamics, caps=caps, passive=ports.entered), ports)
        except NoTimePasses:
            if max(caps.values()) >= _LARGEST_PROBE:
                raise
            caps = {row: 2 * cap for row, cap in caps.items()}
            continue
        if kernel.space.initial.sum() < 1 - 1e-12 and max(caps.values()) < _LARGEST_PROBE:
            caps = {row: 2 * cap for row, cap in caps.items()}
            continue
        if not kernel.at_cut.any():
            return Survey(kernel, caps)
        pressed, states = np.unique(kernel.space.graph.dropped.variable).tolist(), _all_states(kernel)
        guards = {row: last_guard(dynamics.rules(), dynamics.variables, row, states) for row in pressed}
        wanted = {row: guards[row] + _FIRST_CAP for row in pressed if guards[row] + _FIRST_CAP > caps[row]}
        # A guard that compares two growing variables lies past any cap, as where jobs join the shorter queue.
        raised.update(list(wanted))
        if sum(times > _ATTEMPTS for times in raised.values()) > 1:
            return _whole_or_cut(dynamics, kernel, caps)
        if not wanted and len(pressed) > 1 and kernel.size < _SMALL:
            wanted = {row: 2 * caps[row] for row in pressed}
        if not wanted and len(pressed) == 1 and attempt < _ATTEMPTS:
            found = _levels_or_cap(kernel, pressed[0], guards[pressed[0]], caps[pressed[0]], attempt)
            if isinstance(found, Levels):
                return Survey(kernel, caps, None if _freezes(kernel, found) else found)
            if found is not None:
                wanted, attempt = {pressed[0]: found[0]}, found[1]
        growth = math.prod((cap + 1) / (caps[row] + 1) for row, cap in wanted.items())
        if not wanted or kernel.size * growth > min(_LARGEST_PROBE, limits().states):
            return _whole_or_cut(dynamics, kernel, caps) if len(pressed) > 1 else Survey(kernel, caps)
        caps = caps | wanted


def _whole_or_cut(dynamics: Dynamics, kernel: Kernel, caps: dict[int, int]) -> Survey:
    whole = finite_space(dynamics, most=_LARGEST_PROBE, passive=kernel.ports.entered)
    return Survey(Kernel(whole, kernel.ports), {}) if whole else Survey(kernel, caps)


def _levels_or_cap(kernel: Kernel, counter: int, guard: int, cap: int, attempt: int) -> Levels | tuple[int, int] | None:
    """The levels; or the cap and the number of the attempt to go on with; or None if the rules never repeat."""
    try:
        floor, step = _floor(kernel, counter, guard, _all_states(kernel))
    except NeverRepeats:
        return None
    if step > cap and step * (kernel.size // (cap + 1)) > _MOST_PHASES:
        return None  # a band would span the step, and so have too many phases
    floor += step * (2**attempt - 1)
    if (needed := floor + (3 * step + 3 + _margin(kernel, 3 * step)) * 2**attempt) > cap:
        return needed, attempt
    return _levels(kernel, counter, floor, step, 2**attempt - 1) or (floor + 2 * (cap - floor) + 1, attempt + 1)


def _all_states(kernel: Kernel) -> States:
    """The vanishing ones too."""
    return kernel.space.graph.packing.unpack(kernel.space.graph.keys)


def _margin(kernel: Kernel, levels: int) -> int:
    """Room for a move that is made of several steps, and so may dip below where it ends."""
    return levels if kernel.ports.loops or kernel.space.numbers is not None else 0


def _floor(kernel: Kernel, counter: int, guard: int, states: States) -> tuple[int, int]:
    """The level from which the rules repeat in every phase seen above the guards, and their longest step."""
    dynamics = kernel.space.dynamics
    phases = states[:, states[counter] >= guard].copy()
    phases[counter] = 0
    found: Repetition = repetition(dynamics.rules(), dynamics.variables, counter, np.unique(phases, axis=1))
    return max(found.threshold, guard, int(kernel.states[counter, kernel.space.initial > 0].max()) + 1), found.step


def _levels(kernel: Kernel, counter: int, floor: int, step: int, extra: int) -> Levels | None:
    """The window, if the capped space is high enough to hold one whose levels have the same phases."""
    height = kernel.states[counter].astype(np.int64)
    source, target = entry_rows(kernel.pattern), kernel.pattern.indices
    shifts = (height[target] - height[source])[(np.minimum(height[source], height[target]) >= floor)]
    rise, fall = int(shifts.max(initial=0)), max(-int(shifts.min(initial=0)), step if _margin(kernel, 1) else 1)
    if rise == 0:
        return None
    phase = np.unique(np.delete(kernel.states, counter, axis=0), axis=1, return_inverse=True)[1].ravel()
    order = np.lexsort((phase, height))
    order = order[kernel.reached[order]]
    lowest_cut = int(height[kernel.at_cut].min())
    for span in range(rise, lowest_cut - floor):
        depth = -(-fall // span)
        start = floor + depth * span + _margin(kernel, step + fall) + extra * step
        if start + 2 * span > lowest_cut:
            continue
        edges = np.searchsorted(height[order], start + span * np.arange(-depth, 3))
        bands = [order[first:last] for first, last in pairwise(edges)]
        if len(bands[0]) > _MOST_PHASES:
            return None  # a wider band has no fewer
        shapes = [np.array([phase[band], (height[band] - start) % span]) for band in bands]
        if len(bands[0]) and all(np.array_equal(shape, shapes[0]) for shape in shapes):
            levels = Levels(
                counter, floor, start, order[: edges[-1]], Layout(int(edges[-3]), depth, span, shapes[0][1])
            )
            return levels if _is_closed(kernel, levels, step, fall) else None
    return None


def _is_closed(kernel: Kernel, levels: Levels, step: int, fall: int) -> bool:
    """Whether the window holds every move of its rows, and every later level must behave as the repeating one does.

    No instantaneous path from near that level may touch the `step` levels above the floor. Each such path then either
    keeps where the rules repeat, or is thrown below the floor by a rule that sets the counter.
    """
    height, layout = kernel.states[levels.counter], levels.layout
    if height[kernel.pattern[levels.order[: layout.boundary]].indices].max(initial=0) >= levels.start + layout.span:
        return False
    landing = height[kernel.pattern[levels.band].indices]
    if ((landing >= levels.floor) & (landing < levels.start - layout.depth * layout.span)).any():
        return False
    if kernel.space.numbers is None:
        return True
    graph = kernel.space.graph
    near = levels.order[height[levels.order] >= levels.start - (fall if kernel.ports.loops else 0)]
    first_steps = graph.weighted(np.ones(len(graph.dynamics.events)))[kernel.space.numbers[near]].indices
    instants = graph.weighted(as_factors(graph.immediate_events()))
    passed = _all_states(kernel)[levels.counter][reachable(instants, first_steps)]
    return not ((passed >= levels.floor) & (passed < levels.floor + step)).any()


def _freezes(kernel: Kernel, levels: Levels) -> bool:
    """Whether the counter can stop for good, which leaves a closed class at every level."""
    blocks, catastrophes = levels.layout.split(levels.window(kernel.pattern))
    load = heaviest_drift(blocks, catastrophes.sum(axis=1), levels.layout)[0]
    return load is not None and math.isnan(load)
