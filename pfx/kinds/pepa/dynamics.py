"""PEPA's semantics on a batch of states, with full apparent rates."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from pfx.core.dynamics import Dynamics, Event, Floats, Integers, Moves, Rule, States
from pfx.ir.expr import Expr, add
from pfx.ir.limits import limits, past_limit
from pfx.ir.pepa import TAU, Pepa
from pfx.kinds.pepa.faults import lone_passive, mixed_rates
from pfx.kinds.pepa.processes import Counted, Encoding, Offering, Offers, Single, Variables, pick, spread
from pfx.kinds.pepa.structure import structure
from pfx.kinds.pepa.tree import Channel, Either, Partners, Process, can_be, members

_MOST_PROCESSES_SHOWN = 12


class PepaDynamics(Dynamics):
    """With `passive_ok` the model is a component, so a passive move may reach the top, unless it is hidden."""

    def __init__(self, model: Pepa, passive_ok: bool = False) -> None:
        system, rows = structure(model), Variables()
        self._passive_ok, self._channels, self._keys = passive_ok, system.channels, system.keys
        self._encodings: dict[Process, Encoding] = {
            process: (Single if process.copies == 1 else Counted)(process, rows) for process in system.processes
        }
        self._idle = [] if rows.names else [rows.add("state", 0)]  # a batch needs a row
        self.variables = rows.names
        self.initial = np.array(rows.initial, dtype=np.int64).reshape(-1, 1)
        self._offerings = [self._offering(channel.partners, channel.action) for channel in system.channels]
        self._numbers = self._number_events()
        self.events = [Event(label, "passive" if passive else "timed") for label, passive in self._numbers]
        self.labels = {
            label: {self._numbers[label, mode]: 1.0 for mode in (False, True) if (label, mode) in self._numbers}
            for label in system.labels
        }
        terms: dict[str, list[Expr]] = {key: [] for key in system.keys}
        for encoding in self._encodings.values():
            for key, term in encoding.quantities():
                terms[key].append(term)
        self.quantities = {key: add(found) for key, found in terms.items()}

    def _number_events(self) -> dict[tuple[str, bool], int]:
        found = dict.fromkeys(
            (channel.label, passive)
            for channel in self._channels
            for passive in ((False, True) if self._may_wait(channel) else (False,))
            if can_be(channel.partners, channel.action, passive=passive)
        )
        return {event: number for number, event in enumerate(found)}

    def _may_wait(self, channel: Channel) -> bool:
        return self._passive_ok and channel.label != TAU

    def moves(self, states: States) -> list[Moves]:
        found = []
        for channel, offering in zip(self._channels, self._offerings, strict=True):
            offers = offering(states)
            if waiting := [offer for offer in offers if offer.passive]:
                self._refuse_mixed(channel.action, offers, states)
                if not self._may_wait(channel):
                    raise lone_passive(channel.action, self.describe(states[:, waiting[0].source[0]]))
            for offer in offers:
                found.append(Moves(self._numbers[channel.label, offer.passive], *offer[:3]))
        return found

    def _offering(self, partners: Partners, action: str) -> Offering:
        if isinstance(partners, Process):
            return self._encodings[partners].offering(action)
        parts = [self._offering(part, action) for part in partners.parts]
        if isinstance(partners, Either):
            return lambda states: [offers for part in parts for offers in part(states)]
        return lambda states: self._cooperation(action, [part(states) for part in parts], states)

    def _cooperation(self, action: str, sides: list[list[Offers]], states: States) -> list[Offers]:
        """One move from each side, at the rate Π (xᵢ / Xᵢ) · min Xᵢ, where X is a side's apparent rate.

        The minimum is over the active sides, or over the weights if all are passive. The cost is that of the moves.
        """
        for side in sides:
            self._refuse_mixed(action, side, states)
        if not all(sides):
            return []
        size = states.shape[1]
        active = [side for side in sides if not all(offers.passive for offers in side)]
        if len(active) == 1 and not any(offers.passive for offers in active[0]):
            # The usual case: the one active side keeps its rates, and the others only choose.
            waiting = [_shares(side, size) for side in sides if side is not active[0]]
            return _combinations([active[0], *waiting], size, action)
        pace = {passive: np.full(size, np.inf) for passive in (False, True)}
        for side in sides:
            for passive in {offers.passive for offers in side}:
                total = _apparent([offers for offers in side if offers.passive == passive], size)
                np.minimum(pace[passive], total, out=pace[passive], where=total > 0)
        combined = _combinations([_shares(side, size) for side in sides], size, action)
        return [offers._replace(rate=offers.rate * pace[offers.passive][offers.source]) for offers in combined]

    def _refuse_mixed(self, action: str, side: list[Offers], states: States) -> None:
        if any(offers.passive != side[0].passive for offers in side):
            offered = np.zeros((2, states.shape[1]), dtype=bool)
            for offers in side:
                offered[int(offers.passive), offers.source] = True
            if len(both := np.flatnonzero(offered.all(axis=0))):
                raise mixed_rates(action, self.describe(states[:, both[0]]))

    def rules(self) -> Iterator[Rule]:
        for channel in self._channels:
            for process in members(channel.partners):
                yield from map(self._encodings[process].rule, process.automaton.by_action[channel.action])

    @cached_property
    def _bounds(self) -> list[int | None]:
        known = dict.fromkeys(self._idle, 0)
        for encoding in self._encodings.values():
            known.update(encoding.bounds())
        return [known.get(row) for row in range(len(self.variables))]

    def bounds(self) -> Sequence[int | None]:
        return self._bounds

    def means(self, states: States, probabilities: Floats) -> dict[str, float]:
        found = dict.fromkeys(self._keys, 0.0)
        for encoding in self._encodings.values():
            for key, mean in encoding.means(states, probabilities):
                found[key] += float(mean)
        return found

    def describe(self, state: Integers) -> str:
        encodings = list(self._encodings.values())
        shown = [encoding.describe(state) for encoding in encodings[:_MOST_PROCESSES_SHOWN]]
        return ", ".join(shown) + (", …" if len(shown) < len(encodings) else "")


def _apparent(side: list[Offers], size: int) -> Floats:
    total = np.zeros(size)
    for offers in side:
        if offers.single:
            total[offers.source] += offers.rate
        else:
            total += np.bincount(offers.source, np.broadcast_to(offers.rate, len(offers.source)), size)
    return total


def _shares(side: list[Offers], size: int) -> list[Offers]:
    """The offers with their rates divided by the side's apparent rate."""
    if len(side) == 1 and side[0].single:
        return [side[0]._replace(rate=1.0)]
    total = _apparent(side, size)
    return [offers._replace(rate=offers.rate / total[offers.source]) for offers in side]


def _combinations(sides: list[list[Offers]], size: int, action: str) -> list[Offers]:
    """Every way to take one move from each side in the same state, with the rates multiplied."""
    if len(sides) > 2 or not all(offers.single for side in sides for offers in side):
        _limit_outcomes(sides, size, action)
    found = sides[0]
    for side in sides[1:]:
        if len(found) * len(side) > limits().expression_size:
            raise past_limit("expression_size", f"action '{action}' has too many combinations of partners")
        found = [both for right in side for both in _paired(found, right, size) if len(both.source)]
    return found


def _limit_outcomes(sides: list[list[Offers]], size: int, action: str) -> None:
    """Refuse before building them: forty partners with two choices each have 2⁴⁰ outcomes."""
    outcomes = np.ones(size)
    for side in sides:
        outcomes = np.minimum(outcomes * _apparent([offers._replace(rate=1.0) for offers in side], size), 1e100)
    if outcomes.max() > limits().states:
        raise past_limit("states", f"action '{action}' has too many outcomes in one state")
    if outcomes.sum() * 8 * (len(sides) + 6) > limits().memory:
        raise past_limit("memory", f"action '{action}' has too many outcomes")


def _paired(lefts: list[Offers], right: Offers, size: int) -> Iterator[Offers]:
    if right.single:
        entry = np.full(size, -1)
        entry[right.source] = np.arange(len(right.source))
    else:
        counts = np.bincount(right.source, minlength=size)
        entry = np.cumsum(counts) - counts
    for left in lefts:
        theirs = entry[left.source]
        if right.single:
            ours = (theirs >= 0).nonzero()[0]
            theirs = theirs[ours]
        else:
            ours, rank = spread(counts[left.source])
            theirs = theirs[ours] + rank
        changes = {row: pick(change, ours) for row, change in left.changes.items()}
        changes.update((row, pick(change, theirs)) for row, change in right.changes.items())
        rate = pick(left.rate, ours) * pick(right.rate, theirs)
        yield Offers(left.source[ours], rate, changes, left.passive and right.passive, left.single and right.single)
