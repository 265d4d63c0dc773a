"""JSIM's general burst, as a Markovian arrival process."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import product
from math import fsum

from pfx.ir.expr import is_number
from pfx.ir.network import Service
from pfx_converters.queueing.times import Family, TimeReader, as_phase_type, family_of

_MOST_PHASES = 200


def bursts(
    reader: TimeReader, lengths: Sequence[Service], values: Sequence[Service], following: Sequence[Sequence[float]]
) -> Service:
    """Two sorts of period, with phase-type `lengths`, in each of which the times are its phase-type `values`.

    `following[i][j]` is the probability that a period of sort j comes after one of sort i. A time that outlasts its
    period is drawn afresh, so a phase is the sort of period with the phases of its length and of the current time.
    """
    if any(not is_number(time.rate or 0) for time in (*lengths, *values)):
        raise reader.reading.refuse(f"{reader.what} is a general Burst with a $variable", reader.at)
    periods = [(_phases(length), _phases(value)) for length, value in zip(lengths, values, strict=True)]
    states = [
        (sort, *phases)
        for sort, (length, value) in enumerate(periods)
        for phases in product(range(len(length.shares)), range(len(value.shares)))
    ]
    if len(states) > _MOST_PHASES:
        raise reader.reading.refuse(f"{reader.what} is a general Burst with {len(states)} phases", reader.at)
    hidden, events = ([[0.0] * len(states) for _ in states] for _ in range(2))
    for (i, (sort, age, stage)), (j, (new_sort, new_age, new_stage)) in product(enumerate(states), repeat=2):
        (length, value), (new_length, new_value) = periods[sort], periods[new_sort]
        begins = following[sort][new_sort] * new_length.shares[new_age] * new_value.shares[new_stage]
        hidden[i][j] = -fsum(length.generator[age]) * begins
        if sort == new_sort:
            hidden[i][j] += length.generator[age][new_age] * (stage == new_stage)
            hidden[i][j] += value.generator[stage][new_stage] * (age == new_age)
            events[i][j] = -fsum(value.generator[stage]) * value.shares[new_stage] * (age == new_age)
    if len(states) == 2:
        return reader.mmpp2([events[0][0], events[1][1], hidden[0][1], hidden[1][0]])
    return reader.markovian_process(hidden, events)


def _phases(time: Service) -> Family:
    family = family_of(time)
    if family.name == "exponential":
        return Family("phase-type", family.rates, [1.0], [[-family.rates[0]]])
    return as_phase_type(family)
