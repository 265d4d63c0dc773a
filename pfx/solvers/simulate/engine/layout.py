"""All that the replications of one model share: its image, and where each thing is in it."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from pfx.core.batch.backend import ProgramDynamics
from pfx.core.jobs import JobSystem, Stream, Times
from pfx.ir.base import Formalism
from pfx.solvers.simulate.engine.assembly import Assembly
from pfx.solvers.simulate.engine.image import Image
from pfx.solvers.simulate.engine.memory import is_long_trace
from pfx.solvers.simulate.engine.meter import Meter
from pfx.solvers.simulate.engine.readings import Readings


class Layout:
    """An array here holds positions in a replication's block. With `times`, the times of jobs are counted in bins."""

    def __init__(
        self, model: Formalism, dynamics: ProgramDynamics, system: JobSystem, queue_lengths: Sequence[str], times: bool
    ) -> None:
        self.dynamics, self.system = dynamics, system
        self.readings = Readings(model, dynamics.program, system, queue_lengths)
        self._assembly = assembly = Assembly(dynamics.program, system, self.readings)
        self.run = run = assembly.run
        read = [*system.labels.values(), *(passage.tallies for passage in system.passages.values())]
        self.image = image = Image(run, [*_side_by_side(system), *(each for tallies in read for each in tallies)])
        self.meter = Meter(image, self.readings.rows, assembly.counters, run.actions)
        self.streams = image.positions(image.objects[Stream], "state")
        traces = list(filter(is_long_trace, image.objects.get(Times, ())))
        self.traces = image.positions(traces, "position"), np.array([len(each.table) for each in traces], np.uint64)
        """Their positions, and their lengths."""
        self.variables = image.positions((assembly.counters[name] for name in dynamics.variables), "value")
        """Those of the model's own program. `state` has the back end's copies of them."""
        rows = {name: row for row, name in enumerate(assembly.counters)}
        self.state = image.first_item(run.state) + np.array([rows[name] for name in dynamics.variables], dtype=np.intp)
        tallies = (event.tally for event in system.events)
        self.fired = np.concatenate([image.positions(run.actions, "fired"), image.positions(tallies, "count")])
        self.exposures = [image.positions(run.actions, field) for field in ("exposure", "rate", "since")]
        awaited = [event.awaiting for event in system.events if event.awaiting]
        self.awaited = np.flatnonzero([bool(event.awaiting) for event in system.events])
        self.awaiting = [image.positions(awaited, field) for field in ("area", "value", "since")]
        passages = system.passages.items() if times else ()
        self.passages = {key: passage.tallies for key, passage in passages if passage.factor == 1}
        timed = dict.fromkeys(tally for tallies in self.passages.values() for tally in tallies)
        self.timed = {tally: row for row, tally in enumerate(timed)}
        self.time_bins = image.positions(timed, "bins")


def _side_by_side(system: JobSystem) -> Iterator[object]:
    """All that a job touches on a plain visit, so that the kernel can fetch it into the cache at once."""
    for visit in system.visits:
        node, pool, service, routing = visit.node, visit.pool, visit.service, visit.routing
        yield from (visit, visit.jobs, visit.busy, visit.stays, pool, pool.jobs, pool.work, node, node.lines)
        yield from (visit.line, node.outside, service, service.stream, routing, routing.routes)
        yield from (*routing.routes[:2], service.table if len(service.table) < 16 else routing.stream)
