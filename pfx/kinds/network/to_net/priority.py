"""Preemptive priority."""

from __future__ import annotations

from pfx.ir.expr import add, apply
from pfx.kinds.network.to_net.box import RETURNS, STATION, immediate
from pfx.kinds.network.to_net.subnet import Waiting


class PreemptivePriority(Waiting):
    """A job that waits takes a server from the lowest level in service, if that is below its own.

    With one server a level has at most one preempted job, which is held with its phase and resumes first. With more,
    each level must be one exponential class, whose preempted jobs are like any others.
    """

    preempts = True

    def line(self) -> None:
        super().line()
        for rank, line in enumerate(self.lines[:-1]):
            urgent = apply(">", add(other.total for other in self.lines[rank + 1 :]), 0)
            fields = immediate(STATION + len(self.lines) - rank, guard=urgent)
            for name in line.entrance:
                for busy, place in zip(self.serving[name], self._shelves(name, rank), strict=True):
                    self.move(self.name(name, "preempt"), RETURNS, [busy], [place, self.free], fields, (self.free,))

    def _shelves(self, name: str, rank: int) -> list[str]:
        """Where a job goes that is preempted in each phase."""
        if len(self.lines[rank].entrance) == 1 and len(self.serving[name]) == 1:
            return [self.lines[rank].entrance[name]]
        places, resuming = self.stage_places(name, "held", RETURNS + 1), immediate(STATION + rank + 0.5)
        for busy, place in zip(self.serving[name], places, strict=True):
            self.move(self.name(name, "resume"), RETURNS + 2, [place, self.free], [busy], resuming)
        self.preempted[name] = places
        return places
