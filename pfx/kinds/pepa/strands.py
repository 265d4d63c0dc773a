"""Who sets the rate of a PEPA action, and who only follows it."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from pfx.ir.expr import Count, Enabled, leaves
from pfx.ir.pepa import Pepa
from pfx.kinds.common.measures import named_measures
from pfx.kinds.pepa.structure import Structure
from pfx.kinds.pepa.tree import Channel, Partners, Process, Together, branches, can_be, members


class Strand(NamedTuple):
    """A part of a channel whose rate depends on no process outside it.

    The `leaders` together are always active, and the `followers` always passive: they can block the move and they
    choose their own targets, but they do not change its rate. Strands that have followers in common hold the same list.
    """

    action: str
    label: str
    leaders: list[Partners]
    followers: list[Partners]

    @property
    def leading(self) -> list[Process]:
        return [process for part in self.leaders for process in members(part)]

    @property
    def following(self) -> list[Process]:
        return [process for part in self.followers for process in members(part)]


def strands(system: Structure) -> list[Strand]:
    return [strand for channel in system.channels for strand in _of_channel(channel)]


def _of_channel(channel: Channel) -> Iterator[Strand]:
    action, label, partners = channel
    for branch in branches(partners):
        parts: list[Partners] = branch.parts if isinstance(branch, Together) else [branch]
        leaders = [part for part in parts if can_be(part, action, passive=False)]
        if all(can_be(part, action, passive=True) for part in leaders):
            yield Strand(action, label, parts, [])
            continue
        followers = [part for part in parts if not can_be(part, action, passive=False)]
        # Against passive partners x / X · min(X, ⊤) is x, so the branches of a lone leader do not affect each other.
        for group in [[part] for part in branches(leaders[0])] if len(leaders) == 1 else [leaders]:
            yield Strand(action, label, group, followers)


def watched_labels(model: Pepa, system: Structure) -> set[str]:
    """The actions of which some measure asks whether they are enabled."""
    measures = named_measures(
        model, {key: Count(key) for key in system.keys}, {label: [label] for label in system.labels}
    )
    values = (measure.value for measure in measures if measure.value is not None)
    return {leaf.name for value in values for leaf in leaves(value) if isinstance(leaf, Enabled)}
