"""A net's replications one event at a time, in machine code. A firing recomputes only what reads its places."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numba import njit

from pfx.markov.compiled import compiled

OPERATORS = ("+", "-", "*", "/", "min", "max", "<", "<=", "==", "&&", "||", "^", "floor", "!", "if")
NUMBER, PLACE, REQUIRE = -1, -2, -3
DONE, OUT_OF_STEPS, FAULT = 0, 1, 2
_LONGEST_INSTANT = 100_000
_MOST_TOKENS = 2.0**53

# These allocate nothing, and counting the references to their arrays would take most of their time.
_inner: Callable[[Callable[..., Any]], Any] = njit(_nrt=False, forceinline=True, error_model="numpy")


@_inner
def _value(program: Any, number: int, marking: Any, stack: Any) -> Any:
    """An expression in postfix form. A code of 0 or more is a position in `OPERATORS`.

    `REQUIRE` takes a condition off the stack, and ends with 0 if it fails.
    """
    first, codes, operands = program
    top = -1
    for at in range(first[number], first[number + 1]):
        code = codes[at]
        if code == REQUIRE:
            if stack[top] == 0:
                return 0.0
            top -= 1
        elif code < 0:
            top += 1
            stack[top] = operands[at] if code == NUMBER else marking[int(operands[at])]
        elif code == 12:
            stack[top] = np.floor(stack[top])
        elif code == 13:
            stack[top] = stack[top] == 0
        elif code == 14:
            top -= 2
            stack[top] = stack[top + 1] if stack[top] != 0 else stack[top + 2]
        else:
            top -= 1
            stack[top] = _binary(code, stack[top], stack[top + 1])
    return stack[0]


@_inner
def _binary(code: int, left: float, right: float) -> float:
    if code < 4:
        return left + right if code == 0 else left - right if code == 1 else left * right if code == 2 else left / right
    if code < 6:
        return float(np.minimum(left, right) if code == 4 else np.maximum(left, right))
    if code < 9:
        return 1.0 if (left < right if code == 6 else left <= right if code == 7 else left == right) else 0.0
    if code < 11:
        return 1.0 if ((left != 0 and right != 0) if code == 9 else (left != 0 or right != 0)) else 0.0
    return float(left**right)


@_inner
def _choose(rates: Any, levels: Any, offered: Any) -> tuple[int, float]:
    """A transition of the first level that has any, and the time until it fires. The last level is the timed one."""
    for level in range(len(levels) - 1):
        total = 0.0
        for transition in range(levels[level], levels[level + 1]):
            total += rates[transition]
        if total > 0:
            mark, chosen = np.random.random() * total, -1
            for transition in range(levels[level], levels[level + 1]):
                if rates[transition] > 0:
                    offered[transition] += 1
                    if mark >= 0:
                        mark -= rates[transition]
                        chosen = transition
            return chosen, -np.log(1 - np.random.random()) / total if level == len(levels) - 2 else 0.0
    return -1, np.inf


@compiled
def run(
    program: Any,
    levels: Any,
    effects: Any,
    readers: Any,
    marking: Any,
    duration: float,
    most_steps: int,
    seed: int,
    sums: Any,
    fired: Any,
    offered: Any,
) -> tuple[int, int]:
    """Move `marking` on by `duration`, adding to each measure's integral and each transition's firings.

    With n transitions and m measures, the program has n guards, n rates, m measures, and then a change for each place
    of `effects`. `readers` lists for each place the transitions, and from n on the measures, that read it. Returns how
    it ended, and the steps. A step is O(n).
    """
    np.random.seed(seed)
    count, measures = len(fired), len(sums)
    first_effect, changed = effects
    first_reader, reader = readers
    values, since = np.zeros(count + measures), np.zeros(measures)
    stack, changes = np.zeros(len(program[1]) + 1), np.zeros(len(changed))
    stale, queue = np.ones(count + measures, np.bool_), np.arange(count + measures)
    queued = np.array([count, measures])
    clock, last_timed = 0.0, 0
    for step in range(most_steps):
        for at in range(queued[0]):
            item = queue[at]
            rate = _value(program, item, marking, stack)
            if abs(rate) > 0:
                rate = _value(program, count + item, marking, stack)
            if not (rate >= 0 and rate < np.inf):
                return FAULT, step
            stale[item] = False
            values[item] = rate
        queued[0] = 0
        transition, stay = _choose(values, levels, offered)
        if stay > 0:
            for at in range(queued[1]):
                item = queue[count + at]
                sums[item - count] += values[item] * (clock - since[item - count])
                values[item] = _value(program, count + item, marking, stack)
                since[item - count] = clock
                stale[item] = False
            queued[1] = 0
            clock += stay
            last_timed = step
        if clock >= duration:
            for at in range(measures):
                sums[at] += values[count + at] * (duration - since[at])
            return DONE, step + 1
        if step - last_timed > _LONGEST_INSTANT:
            return FAULT, step
        fired[transition] += 1
        for at in range(first_effect[transition], first_effect[transition + 1]):
            changes[at] = _value(program, 2 * count + measures + at, marking, stack)
        for at in range(first_effect[transition], first_effect[transition + 1]):
            place = changed[at]
            tokens = marking[place] + changes[at]
            if not (tokens >= 0 and tokens < _MOST_TOKENS and tokens == np.floor(tokens)):
                return FAULT, step
            marking[place] = tokens
            for entry in range(first_reader[place], first_reader[place + 1]):
                item = reader[entry]
                if not stale[item]:
                    sort = int(item >= count)
                    stale[item] = True
                    queue[sort * count + queued[sort]] = item
                    queued[sort] += 1
    return OUT_OF_STEPS, most_steps
