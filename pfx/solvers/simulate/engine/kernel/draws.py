"""Random numbers, and times from each family of distributions."""

from __future__ import annotations

import math

import numpy as np

from pfx.core.distributions import Draw
from pfx.core.jobs import Stream, Times
from pfx.solvers.simulate.engine.kernel.building import inlined, inner

_GOLDEN, _FIRST_MIXER, _SECOND_MIXER = map(np.uint64, (0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB))
_SHIFTS = tuple(map(np.uint64, (30, 27, 31, 12)))


@inlined
def uniform(stream: Stream) -> float:
    """A number strictly between 0 and 1, by SplitMix64. All streams are far-apart stretches of its one cycle of 2⁶⁴."""
    bits = np.uint64(stream.state) + _GOLDEN
    stream.state = np.int64(bits)  # type: ignore[assignment]
    bits = (bits ^ (bits >> _SHIFTS[0])) * _FIRST_MIXER
    bits = (bits ^ (bits >> _SHIFTS[1])) * _SECOND_MIXER
    return (float(np.int64((bits ^ (bits >> _SHIFTS[2])) >> _SHIFTS[3])) + 0.5) * 2.0**-52


@inlined
def below(stream: Stream, limit: int) -> int:
    """One of 0 to `limit` − 1."""
    return int(uniform(stream) * limit)


@inlined
def exponential(stream: Stream) -> float:
    return -math.log(uniform(stream))


@inner
def drawn_count(stream: Stream, pairs: list[float]) -> int:
    """`pairs` has counts, each followed by its cumulative probability."""
    mark, entry = uniform(stream), 0
    while entry + 2 < len(pairs) and mark >= pairs[entry + 1]:
        entry += 2
    return int(pairs[entry])


@inner
def draw(times: Times) -> float:
    if times.draw == Draw.EXPONENTIAL:
        return times.table[0] * exponential(times.stream)
    if times.draw != Draw.STAGES:
        return _other(times)
    # Stages of one rate share a logarithm, since a sum of exponential times is −log of a product of uniform numbers.
    table, stream, entry, time, product = times.table, times.stream, 0, 0.0, 1.0
    while True:
        rate, proceed = table[entry], table[entry + 1]
        product *= uniform(stream)
        entry += 2
        if proceed < 1 and (proceed == 0 or uniform(stream) >= proceed):
            return time - math.log(product) / rate
        if table[entry] != rate or product < 1e-250:
            time, product = time - math.log(product) / rate, 1.0


@inner
def _other(times: Times) -> float:
    family, table, stream = times.draw, times.table, times.stream
    if family == Draw.FIXED:
        return table[0]
    if family == Draw.TRACE:
        times.position = times.position + 1 if times.position + 1 < len(table) else 0
        return table[times.position]
    if family == Draw.PHASES or family == Draw.PROCESS:
        return _through_phases(times)
    if family == Draw.UNIFORM:
        return table[0] + (table[1] - table[0]) * uniform(stream)
    if family == Draw.NORMAL:
        return table[0] + table[1] * _normal_above(stream, -table[0] / table[1]) if table[1] > 0 else table[0]
    if family == Draw.LOGNORMAL:
        return math.exp(table[0] + table[1] * _normal_above(stream, -math.inf))
    if family == Draw.WEIBULL:
        return table[1] * math.pow(exponential(stream), 1 / table[0])
    if family == Draw.PARETO:
        return table[1] * math.exp(exponential(stream) / table[0])
    if family == Draw.GAMMA:
        return table[1] * _gamma(stream, table[0])
    if family == Draw.STUDENT:
        return _normal_above(stream, 0.0) * math.sqrt(table[0] / (2 * _gamma(stream, table[0] / 2)))
    if family == Draw.QUANTILES:
        return _interpolated(table, uniform(stream))
    return _poisson(stream, table[0])


@inner
def _interpolated(table: list[float], mark: float) -> float:
    """The time at which the cumulative probability is `mark`, by bisection."""
    points = len(table) >> 1
    low, high = 0, points - 1
    while high - low > 1:
        middle = (low + high) >> 1
        low, high = (middle, high) if table[middle] <= mark else (low, middle)
    share = (mark - table[low]) / (table[high] - table[low])
    return table[points + low] + share * (table[points + high] - table[points + low])


@inner
def _through_phases(times: Times) -> float:
    """A phase-type time, or the next time of a process, which keeps the phase in which it ended."""
    table, stream, phases = times.table, times.stream, int(times.table[0])
    width = 2 * phases if times.draw == Draw.PROCESS else phases
    phase, time = times.position, 0.0
    if phase < 0:
        phase = _passed(table, 1, phases - 1, uniform(stream))
    while phase < phases:
        row = 1 + phases + phase * (width + 1)
        time += exponential(stream) / table[row]
        phase = _passed(table, row + 1, width - 1 if width > phases else width, uniform(stream))
    if width > phases:
        times.position = phase - phases
    return time


@inlined
def _passed(table: list[float], first: int, count: int, mark: float) -> int:
    """How many of these cumulative probabilities the mark reaches."""
    passed = 0
    while passed < count and mark >= table[first + passed]:
        passed += 1
    return passed


@inner
def _normal_above(stream: Stream, least: float) -> float:
    """A standard normal variable, given that it exceeds `least`: by Box and Muller, or far out by Marsaglia's tail."""
    while True:
        square = 2 * exponential(stream)
        if least > 1:
            value = math.sqrt(least * least + square)
            if uniform(stream) * value < least:
                return value
        else:
            value = math.sqrt(square) * math.cos(2 * math.pi * uniform(stream))
            if value > least:
                return value


@inner
def _gamma(stream: Stream, shape: float) -> float:
    """By Marsaglia and Tsang. Below a shape of 1, G(a) = G(a + 1) U^(1/a)."""
    factor = math.exp(-exponential(stream) / shape) if shape < 1 else 1.0
    middle = shape + (2 / 3 if shape < 1 else -1 / 3)
    while True:
        normal = _normal_above(stream, -math.inf)
        root = 1 + normal / math.sqrt(9 * middle)
        cube = root * root * root
        if root > 0 and -exponential(stream) < normal * normal / 2 + middle * (1 - cube + math.log(cube)):
            return factor * middle * cube


@inner
def _poisson(stream: Stream, mean: float) -> float:
    """By inversion, taking the values outwards from the mode. The expected cost is O(√mean)."""
    low = high = float(int(mean))
    down = up = math.exp(low * math.log(mean) - mean - math.lgamma(low + 1)) if mean > 0 else 1.0
    mark = uniform(stream) - up
    while mark > 0 and up + down > 0:
        down, low = down * low / mean, low - 1
        mark -= down
        if mark <= 0:
            return low
        high += 1
        up *= mean / high
        mark -= up
    return high if mark <= 0 else float(int(mean))
