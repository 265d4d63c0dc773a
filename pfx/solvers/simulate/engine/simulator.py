"""A model made ready for simulation."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from pfx.core.batch.backend import ProgramDynamics
from pfx.core.dynamics import Integers
from pfx.core.jobs import JobSystem
from pfx.ir.composition import Model
from pfx.kinds.base import Context
from pfx.kinds.registry import kind_of
from pfx.solvers.fixed_point import by_inap, prepare
from pfx.solvers.simulate.engine.layout import Layout
from pfx.solvers.simulate.engine.memory import draws_to_forget
from pfx.solvers.simulate.engine.readings import Cell, Sort
from pfx.solvers.simulate.engine.readings import Reading as Reading
from pfx.solvers.simulate.engine.replication import Replication
from pfx.statespace.prepare import require_timed

_COUNTS = (Sort.FIRINGS, Sort.TALLIED)


class Simulator:
    """Makes replications of a bound model. `queue_lengths` are keys of means whose distribution is wanted.

    Each of the `readings` names rows of a replication's totals. A row either `is_flow`, a sum over events, or is an
    integral over time. With `times`, the time of each job at each node and in the system is counted in bins.
    """

    def __init__(self, model: Model, queue_lengths: Sequence[str] = (), times: bool = False) -> None:
        if found := kind_of(model).to_jobs(model, Context(counted=tuple(queue_lengths), finder=by_inap)):
            (prepared, program), system = found
            dynamics = ProgramDynamics(program)
        else:
            prepared, dynamics = prepare(model, counted=queue_lengths)
            system = JobSystem()
            require_timed(dynamics)
        self._layout = Layout(prepared, dynamics, system, queue_lengths, times)
        self.dynamics, self.caveats, self.system = dynamics, prepared.caveats, system
        self.event_names = [*(event.name for event in dynamics.events), *(event.name for event in system.events)]
        drawn = [*(action.times for action in self._layout.run.actions), *(event.times for event in system.events)]
        self.memories = np.array(list(map(draws_to_forget, drawn)))
        """For each event, how often a replication must have it before its times have shown their whole range."""
        self.starts_at_random = dynamics.initial.shape[1] > 1
        readings = self._layout.readings
        self.readings: list[Reading] = readings.readings
        self.is_flow = np.array(readings.is_flow, dtype=np.bool_)
        self.is_constant = np.array([all(cell.sort is Sort.TIME for cell in row) for row in readings.rows], np.bool_)
        self.is_throughput = np.array([any(cell.sort in _COUNTS for cell in row) for row in readings.rows], np.bool_)
        rows = ((row, each) for each in self.readings for row in (each.top, each.bottom) if row is not None)
        self.titles = {row: f"{each.kind}({each.name})" for row, each in rows}
        self.size = len(readings.rows) + len(dynamics.variables) + self._layout.run.unplaced
        """About how many numbers and jobs a replication starts with."""

    def name_of(self, variable: int) -> str:
        """The key of the first mean that is this variable alone, or else its own name."""
        name = self.dynamics.variables[variable]
        rows = self._layout.readings.rows
        means = (each for each in self.readings if each.kind == "mean")
        return next((each.name for each in means if rows[each.top] == {Cell(Sort.VARIABLE, name): 1}), name)

    def start(self, seed: int, number: int, state: Integers | None = None, among: int = 1) -> Replication:
        """One replication of a seed, at time 0. A model without jobs may be given the `state` of its variables.

        It is one `among` so many that share the memory.

        Each source, service, routing and action has a random stream of its own, which depends only on its name, the
        seed and the number. So two variants of a model are driven by common random numbers.
        """
        key, pick = np.random.SeedSequence([abs(seed), seed < 0, number]).generate_state(2, np.uint64)
        if state is None:
            shares = np.cumsum(self.dynamics.initial_probabilities)
            state = self.dynamics.initial[:, shares[:-1].searchsorted(float(pick) * 2.0**-64, side="right")]
        return Replication(self._layout, key, state, among)
