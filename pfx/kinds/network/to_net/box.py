"""The part of a net that belongs to one node, and the order in which things happen within an instant."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from pfx.ir.codes import INAPPLICABLE
from pfx.ir.diagnostics import Inapplicable, Pointer, diagnose
from pfx.ir.expr import Count, Expr, add
from pfx.kinds.network.to_net.draft import End, NetDraft

# Priorities, lowest first; the finished net has their ranks. One job travels at a time, at ROUTING, and every station
# has settled before each of its steps. Otherwise a job that returns would race the choice of the next job.
NO_TIME = 1
"""A service that takes no time ends last, so that jobs released at one instant keep their order."""
MODES, SPLIT, QUEUED, JOIN = 1.1, 1.5, 1.6, 1.7
"""Transitions fire once no job is on its way. A job that is QUEUED sets out once the one before it has arrived."""
RELEASE, FREE = 1.8, 1.9
"""A server that was held is given up once its job has arrived."""
ROUTING, VACATE, STATION = 2, 2.5, 3

# Columns of a box.
SOURCES, DOORS, ADMISSIONS, ENTRANCE, LINE = range(5)
STARTS = 100_000
SERVICE = STARTS + 1
RETURNS = 2 * STARTS
OUTPUT = RETURNS - 2


def immediate(priority: float, weight: Expr = 1, guard: Expr = True) -> dict[str, Any]:
    return {"timing": "immediate", "priority": priority, "weight": weight} | guarded(guard)


def guarded(guard: Expr) -> dict[str, Any]:
    return {} if guard is True else {"guard": guard}


class NoNet(Inapplicable):
    """The network has a part that only jobs, and no tokens, can follow."""


def cannot_keep(what: str, at: Pointer) -> Inapplicable:
    return NoNet([diagnose(INAPPLICABLE, f"a net cannot keep {what}", at, "the method simulate can solve it")])


class Box:
    """Places and transitions that are named after one node, and after a class where it has several."""

    def __init__(self, owner: str, classes: Sequence[str], draft: NetDraft) -> None:
        self.owner, self.classes, self.draft = owner, classes, draft

    @staticmethod
    def count(places: Sequence[str]) -> Expr:
        return Count(places[0]) if len(places) == 1 else add(map(Count, places))

    def name(self, job_class: str | None, role: str) -> str:
        plain = job_class is None or self.classes == [job_class]
        return f"{self.owner}_{role}" if plain else f"{self.owner}_{job_class}_{role}"

    def place(self, job_class: str | None, role: str, column: float, tokens: Expr = 0) -> str:
        return self.draft.place(self.name(job_class, role), (self.owner, column), tokens)

    def move(
        self,
        name: str,
        column: float,
        inputs: Sequence[End],
        outputs: Sequence[End],
        fields: Mapping[str, Any],
        inhibitors: Sequence[End] = (),
    ) -> str:
        return self.draft.transition(name, (self.owner, column), inputs, outputs, fields, inhibitors)

    def drawn_once(self, job_class: str, role: str, shares: Sequence[Expr], column: float) -> list[str]:
        """A place for each share, and a token that begins in one of them with that probability."""
        places = [self.place(job_class, f"{role}{i + 1}", column) for i in range(len(shares))]
        possible = [(place, share) for place, share in zip(places, shares, strict=True) if share != 0]
        if len(possible) == 1:
            self.draft.mark(possible[0][0], 1)
            return places
        unset = self.place(job_class, f"{role}_unset", column, 1)
        for place, share in possible:
            self.move(self.name(job_class, f"{role}_set"), column, [unset], [place], immediate(STATION, share))
        return places
