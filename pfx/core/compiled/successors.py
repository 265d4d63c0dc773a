"""All the moves out of packed states."""

from __future__ import annotations

from typing import Any

from pfx.core.compiled import layout as at
from pfx.core.compiled.machine import Machine, floats_at, inlined, integers_at, kernel, machine_of
from pfx.core.compiled.moves import next_move
from pfx.core.compiled.rates import action_rate

DONE, FULL, OUTGROWN, FAULTY = range(4)
"""Why `successors` stopped: it finished, the moves fill their arrays, a target does not fit, or a state has a fault."""

WORD, SHIFT, MASK, LOW, FIELD_SIZE = range(5)
"""The columns of `fields`. A variable's value is LOW + ((key[WORD] >> SHIFT) & MASK)."""


@kernel
def successors(
    code: Any, workspace: Any, fields: Any, keys: Any, ends: Any, targets: Any, rates: Any, actions: Any
) -> tuple[int, int]:
    """List the moves of each state, a row of `keys`, as `Dynamics.moves` does. Returns why and where it stopped.

    The moves of row i end at ends[i] in `targets`, `rates` and `actions`, for each row before the stop.
    The workspace then holds the state at which it stopped. All arrays are contiguous, with 64-bit entries. It releases
    the interpreter's lock, so threads with their own workspaces and outputs run side by side. A state costs
    O(variables + the trees of the levels that it reaches), and a move O(words + the nodes that it passes).
    """
    machine, field = machine_of(code, workspace), integers_at(fields, 0)
    words, state = machine.code, machine.state
    target, rate_of, action_of = integers_at(targets, 0), floats_at(rates, 0), integers_at(actions, 0)
    width, room, found, row = keys.shape[1], len(rates), 0, 0
    while row < len(keys):
        key, level, before = integers_at(keys, row * width), words[at.LEVELS], found
        _unpack(machine, field, key)
        while (level < words[at.LEVELS_END]) & (found == before):
            signal = words[level + at.LEVEL_SIGNAL]
            entry, end = words[level + at.LEVEL_ACTIONS], words[level + at.LEVEL_END]
            level += at.LEVEL_SIZE
            if signal != at.ABSENT:
                if state[signal] <= 0:
                    continue
                level = words[at.LEVELS_END]  # nothing else moves while a signal waits
            while entry < end:
                action, entry = words[entry], entry + 1
                total = action_rate(machine, action)
                if total == 0:
                    continue
                if not total > 0:
                    return FAULTY, row
                position = 0
                while position != at.ABSENT:
                    rate, count, position = next_move(machine, action, total, position)
                    if (count < 0) | (found == room):
                        return FAULTY if count < 0 else FULL, row
                    if not _pack_target(machine, field, key, count, target, found * width, width):
                        return OUTGROWN, row
                    rate_of[found], action_of[found] = rate, action
                    found += rate > 0
        ends[row] = found
        row += 1
    return DONE, row


@inlined
def _unpack(machine: Machine, field: Any, key: Any) -> None:
    variable, variables = 0, machine.code[at.VARIABLES]
    while variable < variables:
        own = FIELD_SIZE * variable
        bits = key[field[own + WORD]] >> field[own + SHIFT]
        machine.state[variable] = field[own + LOW] + (bits & field[own + MASK])
        variable += 1


@inlined
def _pack_target(machine: Machine, field: Any, key: Any, count: int, target: Any, start: int, width: int) -> bool:
    """Write the key after the move's changes, and say whether every variable still fits its field."""
    word, entry, outside = 1, 0, 0
    target[start] = key[0]
    while word < width:
        target[start + word] = key[word]
        word += 1
    while entry < 2 * count:
        variable, change = machine.changes[entry], machine.changes[entry + 1]
        own = FIELD_SIZE * variable
        outside |= (machine.state[variable] + change - field[own + LOW]) & ~field[own + MASK]
        target[start + field[own + WORD]] += change << field[own + SHIFT]
        entry += 2
    return outside == 0
