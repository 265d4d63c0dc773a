"""One move of an action, found from the root of its tree downwards: drawn at random, or each in its turn.

Whatever a node's rule, a move's rate is the action's total times the share xᵢ / Xᵢ of each choice on the way down. So
neither use lists the combinations of partners, and a move costs only the nodes that it passes and their children.
"""

from __future__ import annotations

import math

import numpy as np

from pfx.core.compiled import layout as at
from pfx.core.compiled.formulas import log_binomial, value_at
from pfx.core.compiled.machine import Machine, inlined, inner, prebuilt
from pfx.core.compiled.rates import action_rate, kept

FAULT, TOO_LARGE = -1, -2
"""In place of a number of changes: a value is not legal, or a variable would reach 2^53 in size."""

_IN_TURN = -1.0
_GOLDEN, _FIRST_MIXER, _SECOND_MIXER = map(np.uint64, (0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB))


@prebuilt
@inlined
def fire(machine: Machine, action: int, uniform: float) -> int:
    """Make one move of an action whose rate is positive, drawn in proportion to its rate by a number in [0, 1).

    Returns the number of `machine.changes`, or else `FAULT` or `TOO_LARGE` with the state as it was.
    """
    root, changes = machine.code[at.ACTIONS + at.ACTION_SIZE * action + at.ROOT], machine.changes
    if machine.code[root + at.KIND] == at.COMMAND:
        count = _command_changes(machine, root, 0)
    else:
        count = _drawn(machine, action, root, uniform)
    entry, fits = 0, True
    while entry < 2 * count:
        machine.state[changes[entry]] += changes[entry + 1]
        fits, entry = fits & (abs(machine.state[changes[entry]]) < at.LARGEST), entry + 2
    if not fits:
        undo(machine, count)
        return TOO_LARGE
    return count


@inlined
def undo(machine: Machine, count: int) -> None:
    """Take back the move that `fire` has just made."""
    while count > 0:
        count -= 1
        machine.state[machine.changes[2 * count]] -= machine.changes[2 * count + 1]


@inner
def _drawn(machine: Machine, action: int, root: int, uniform: float) -> int:
    """The slots are filled anew, since the state may have changed and changed back since they were."""
    return _descend(machine, root, 0, uniform)[1] if action_rate(machine, action) > 0 else FAULT


@prebuilt
@inlined
def next_move(machine: Machine, action: int, total: float, position: int) -> tuple[float, int, int]:
    """A move's rate, its number of `machine.changes` or `FAULT`, and the position of the next move or `ABSENT`.

    Start from position 0, just after `action_rate` gave a positive `total`. The state is not changed. A rate may
    underflow to 0.
    """
    root = machine.code[at.ACTIONS + at.ACTION_SIZE * action + at.ROOT]
    if machine.code[root + at.KIND] == at.COMMAND:
        return total, _command_changes(machine, root, 0), at.ABSENT
    rate, count, depth = _descend(machine, root, position, _IN_TURN)
    while depth > 0:  # as in an odometer, the last choice that has another option takes it
        if machine.picks[2 * depth - 1] != at.ABSENT:
            machine.picks[2 * depth - 2] = machine.picks[2 * depth - 1]
            return rate, count, depth
        depth -= 1
    return rate, count, at.ABSENT


@inlined
def _command_changes(machine: Machine, command: int, count: int) -> int:
    code, changes = machine.code, machine.changes
    entry = command + at.RANGES + 3 * code[command + at.COUNT]
    computed = entry + 2 * code[command + at.STEPS]
    end = computed + 2 * code[command + at.COMPUTED]
    while entry < end:
        variable, change = code[entry], code[entry + 1]
        if entry >= computed:
            new = value_at(machine, change)
            if math.isnan(new):
                return FAULT
            change = int(new) - machine.state[variable]
        changes[2 * count], changes[2 * count + 1] = variable, change
        count, entry = count + 1, entry + 2
    return count


@inner
def _added(machine: Machine, count: int, variable: int, change: int) -> int:
    """The number of changes after adding one, whose variable may be listed already."""
    changes, entry = machine.changes, 0
    while entry < 2 * count:
        if changes[entry] == variable:
            changes[entry + 1] += change
            return count
        entry += 2
    changes[entry], changes[entry + 1] = variable, change
    return count + 1


@prebuilt
@inner
def _descend(machine: Machine, root: int, fixed: int, uniform: float) -> tuple[float, int, int]:
    """A move's rate, its number of changes and its number of choices.

    `picks` holds two words for each choice: the option taken and the next one. When moves are taken in turn, the first
    `fixed` choices are read from there, and the others take their first option.
    """
    code, pending = machine.code, machine.pending
    rate, count, depth, waiting = kept(machine, root)[0], 0, 0, 1
    pending[0] = root
    while (waiting > 0) & (count != FAULT):
        waiting -= 1
        node = pending[waiting]
        kind = code[node + at.KIND]
        if kind == at.COMMAND:
            count = _command_changes(machine, node, count)
        elif kind <= at.SWITCH:
            total, child = kept(machine, node)[0], _chosen_child(machine, node, depth, fixed, uniform)
            own = kept(machine, child)[0]
            rate = own if rate == total else rate * (own / total)
            pending[waiting] = child
            waiting, depth = waiting + 1, depth + 1
        elif kind == at.MEMBERS:
            chance, count = _split_members(machine, node, count, depth, fixed, uniform)
            rate, depth = rate * chance, depth + code[node + at.COUNT]
        else:
            parts = code[node + at.COUNT] if kind <= at.APPARENT else 1
            while parts > 0:
                parts -= 1
                pending[waiting] = code[node + at.CHILDREN + parts]
                waiting += 1
            if kind == at.BRANCH:
                entry = code[node + at.SECOND_ARGUMENT] + 1
                end = entry + 2 * code[entry - 1]
                while entry < end:
                    count, entry = _added(machine, count, code[entry], code[entry + 1]), entry + 2
    return rate, count, depth


@inlined
def _chosen_child(machine: Machine, node: int, depth: int, fixed: int, uniform: float) -> int:
    code, slot = machine.code, machine.code[node + at.SLOT]
    entry, end = machine.state[slot + at.CHOICES], machine.state[slot + at.CHOICES_END]
    chosen = following = at.ABSENT
    # In turn, a mark of 0 stops at the first child that has a move.
    mark = 0.0 if (uniform < 0) | (end - entry == 1) else _uniform_at(uniform, depth) * machine.value[slot + at.TOTAL]
    entry = machine.picks[2 * depth] if depth < fixed else entry
    while entry < end:
        rate = kept(machine, code[entry])[0]
        if rate > 0:
            if mark < 0:
                following = entry
                break
            chosen, mark = entry, mark - rate
        entry += 1
    machine.picks[2 * depth], machine.picks[2 * depth + 1] = chosen, following
    child: int = code[chosen]
    return child


@inner
def _uniform_at(uniform: float, depth: int) -> float:
    """A number for each choice of one move, by SplitMix64 from the first. Its own bits would soon be used up."""
    if depth == 0:
        return uniform
    bits = np.uint64(uniform * 2.0**53) + np.uint64(depth) * _GOLDEN
    bits = (bits ^ (bits >> np.uint64(30))) * _FIRST_MIXER
    bits = (bits ^ (bits >> np.uint64(27))) * _SECOND_MIXER
    return float((bits ^ (bits >> np.uint64(31))) >> np.uint64(11)) * 2.0**-53


@inner
def _split_members(
    machine: Machine, node: int, count: int, depth: int, fixed: int, uniform: float
) -> tuple[float, int]:
    """Divide each source's members among its options, one binomial at a time. Gives the chance, and the changes."""
    code, real, picks = machine.code, machine.real, machine.picks
    option, end = node + at.CHILDREN, node + at.CHILDREN + at.OPTION_SIZE * code[node + at.COUNT]
    chance, source, left = 1.0, at.ABSENT, 0
    while option < end:
        if code[option + at.SOURCE] != source:
            source = code[option + at.SOURCE]
            left = machine.state[source]
        moved, following, p, q = left, at.ABSENT, real[option + at.CHANCE], real[option + at.LATER]
        if (q > 0) & (left > 0):
            if uniform >= 0:
                moved = _binomial_draw(left, p, q, _uniform_at(uniform, depth))
            else:
                moved = picks[2 * depth] if depth < fixed else 0
                while (_binomial_chance(left, moved, p, q) == 0) & (moved < left):  # the far tails underflow
                    moved += 1
                chance *= _binomial_chance(left, moved, p, q)
                following = moved + 1 if _binomial_chance(left, moved + 1, p, q) > 0 else at.ABSENT
        picks[2 * depth], picks[2 * depth + 1] = moved, following
        if moved:
            count = _added(machine, _added(machine, count, source, -moved), code[option + at.TARGET], moved)
        left, depth, option = left - moved, depth + 1, option + at.OPTION_SIZE
    return chance, count


@inner
def _binomial_chance(n: int, k: int, p: float, q: float) -> float:
    """C(n, k) pᵏ qⁿ⁻ᵏ, through logarithms so that nothing overflows."""
    if (k < 0) | (k > n):
        return 0.0
    return math.exp(log_binomial(float(n), float(k)) + k * math.log(p) + (n - k) * math.log(q))


@inner
def _binomial_draw(n: int, p: float, q: float, uniform: float) -> int:
    """Inversion, taking the values outwards from the mean. The expected cost is O(√n)."""
    middle, turn = int(n * p), 0
    while turn <= 2 * n:
        k = middle + ((turn + 1) >> 1 if turn & 1 else -(turn >> 1))
        uniform -= _binomial_chance(n, k, p, q)
        if uniform < 0:
            return k
        turn += 1
    return middle  # rounding left the chances short of 1
