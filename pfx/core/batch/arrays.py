"""The offers of an array whose members all move at once."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from pfx.core.batch.offers import Batch, Offering, Offers, spread
from pfx.core.dynamics import Floats, Integers
from pfx.core.faults import mixed_rates
from pfx.core.program import AllMembers, Option
from pfx.ir.expr import evaluate
from pfx.ir.limits import limits, past_limit


def members_offering(array: AllMembers, rows: Mapping[str, int]) -> Offering:
    choices: dict[int, list[Option]] = {}
    for option in array.options:
        choices.setdefault(rows[option.source], []).append(option)

    def offers(batch: Batch) -> list[Offers]:
        states = batch.states
        pace = np.full((2, batch.size), np.inf)  # of the active members, and of the passive ones
        for row, options in choices.items():
            occupied = states[row] > 0
            if len({option.passive for option in options}) > 1 and len(mixed := batch.where(occupied)):
                raise mixed_rates(array.action, batch.describe(mixed[0]))
            side = pace[int(options[0].passive)]
            np.minimum(side, sum(evaluate(option.rate) for option in options), out=side, where=occupied)
        ready, waits = states[list(choices)].sum(axis=0) == round(evaluate(array.copies)), np.isinf(pace[0])
        found = []
        for passive in (False, True):
            if len(source := batch.where(ready & (waits == passive))):
                moves = Offers(source, pace[int(passive), source], {}, passive, False)
                for row, options in choices.items():
                    moves = _multinomial_split(array.action, moves, states[row], options, rows)
                found.append(moves)
        return found

    return offers


def _multinomial_split(
    action: str, offers: Offers, members: Integers, options: Sequence[Option], rows: Mapping[str, int]
) -> Offers:
    """Each move split by how the members of one state divide among its options, one binomial at a time."""
    left, rates = members[offers.source], [float(evaluate(option.rate)) for option in options]
    for i, option in enumerate(options):
        moved = left
        if i + 1 < len(options):
            if int(left.sum()) * 8 * (len(offers.changes) + 6) > limits().memory:
                raise past_limit("memory", f"action '{action}' has too many outcomes in an array")
            owner, moved = spread(left + 1)
            offers, left = offers.take(owner), left[owner]
            offers = offers._replace(rate=offers.rate * _binomial(left, moved, rates[i], sum(rates[i + 1 :])))
            possible = np.flatnonzero(offers.rate)  # the far tails underflow
            offers, left, moved = offers.take(possible), left[possible], moved[possible]
        changes = dict(offers.changes)
        for count, sign in ((option.source, -1), (option.target, 1)) if option.source != option.target else ():
            changes[rows[count]] = changes.get(rows[count], 0) + sign * moved
        offers, left = offers._replace(changes=changes), left - moved
    return offers


def _binomial(trials: Integers, successes: Integers, rate: float, other: float) -> Floats:
    """C(n, k) pᵏ (1 − p)ⁿ⁻ᵏ with p = rate / (rate + other), through logarithms so that nothing overflows."""
    from scipy.special import gammaln

    failures = trials - successes
    ways = gammaln(trials + 1) - gammaln(successes + 1) - gammaln(failures + 1)
    found: Floats = np.exp(ways + successes * np.log(rate / (rate + other)) + failures * np.log(other / (rate + other)))
    return found
