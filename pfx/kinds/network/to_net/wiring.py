"""What the parts of a translation know of each other."""

from __future__ import annotations

from abc import ABC, abstractmethod

from pfx.ir.expr import Expr, add
from pfx.kinds.network.flow import Flow, Visit
from pfx.kinds.network.to_net.box import ENTRANCE, QUEUED, Box, immediate
from pfx.kinds.network.to_net.draft import NetDraft
from pfx.kinds.network.to_net.subnet import StationSubnet


class Wiring(ABC):
    """A job enters a node by a token in each of its `entrance` places. The counts hold whenever a job is routed."""

    def __init__(self, flow: Flow, draft: NetDraft, subnets: dict[str, StationSubnet]) -> None:
        self.flow, self.draft, self.subnets = flow, draft, subnets
        self.entrance: dict[Visit, tuple[str, ...]] = {}
        self.inside: dict[Visit, Expr] = {}
        self.outside: dict[Visit, Expr] = {}
        """The jobs that are blocked, or wait outside a full node."""
        self.orbits: dict[Visit, Expr] = {}
        self.means: dict[str, Expr] = {}
        """The keys that belong to no node."""
        self.labels: dict[str, list[str]] = {}
        """The transitions that each throughput counts, those of whole nodes apart."""
        self.ports: set[str] = set()
        """Those that label a transition."""

    def box(self, name: str) -> Box:
        return self.subnets.get(name) or Box(name, self.flow.visitors.get(name, []), self.draft)

    def jobs_inside(self, name: str) -> Expr:
        if name in self.subnets:
            return self.subnets[name].total
        return add(self.inside.get((name, job_class), 0) for job_class in self.flow.visitors[name])

    def jobs(self, name: str, job_class: str | None = None) -> Expr:
        """What the key `name` or `name.job_class` counts."""
        if job_class is not None:
            inside, outside = self.inside.get((name, job_class), 0), self.outside.get((name, job_class))
            return inside if outside is None else add([inside, outside])
        outsiders = [self.outside[name, c] for c in self.flow.visitors[name] if (name, c) in self.outside]
        return add([self.jobs_inside(name), *outsiders]) if outsiders else self.jobs_inside(name)

    def pool(self, box: Box, job_class: str | None, role: str, onward: list[str], rivals: bool = True) -> str:
        """A place for jobs that set out in one instant. They go `onward` one at a time, in random order."""
        place = box.place(job_class, role, ENTRANCE)
        fields = immediate(QUEUED, box.count([place]) if rivals else 1)
        box.move(box.name(job_class, f"{role}_goes"), ENTRANCE + 1, [place], onward, fields)
        return place

    @abstractmethod
    def way_in(self, visit: Visit, source: Visit | None = None, branch: int | None = None) -> list[str]:
        """Where a job is put that comes from `source`, or from outside. `branch` numbers the routes of a fork."""

    @abstractmethod
    def way_out(self, name: str) -> list[str]:
        """The places that are marked when a job at this node leaves the network, or is lost."""
