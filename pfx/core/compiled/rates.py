"""The sum of an action's rates in the current state, worked out from the leaves of its tree upwards."""

from __future__ import annotations

import math

from pfx.core.compiled import layout as at
from pfx.core.compiled.formulas import value_at
from pfx.core.compiled.machine import Machine, inlined, inner, prebuilt


@prebuilt
@inlined
def action_rate(machine: Machine, action: int) -> float:
    """The sum of the rates or weights of the action's moves, whatever its priority. The cost is that of its tree.

    NaN stands for a fault. That counts only if no level of higher priority has a move or a waiting signal.
    """
    code, record = machine.code, at.ACTIONS + at.ACTION_SIZE * action
    root, signal = code[record + at.ROOT], code[record + at.SIGNAL]
    if signal != at.ABSENT and machine.state[signal] <= 0:
        return 0.0
    if code[root + at.KIND] == at.COMMAND:
        return _command_rate(machine, root)
    return _tree_rate(machine, code[record + at.PLAN], code[record + at.PLAN_END])


@inlined
def _command_rate(machine: Machine, command: int) -> float:
    code, state = machine.code, machine.state
    entry = command + at.RANGES
    end = entry + 3 * code[command + at.COUNT]
    while entry < end:
        value = state[code[entry]]
        if (value < code[entry + 1]) | (value > code[entry + 2]):
            return 0.0
        entry += 3
    rate: float = machine.real[command + at.RATE]
    if code[command + at.BUSY] != at.ABSENT:
        busy, servers = state[code[command + at.BUSY]], code[command + at.SERVERS]
        rate *= busy if busy < servers else servers
    elif code[command + at.FORMULA] != at.ABSENT:
        rate = value_at(machine, code[command + at.FORMULA])
    return rate if (rate >= 0) & (rate < math.inf) else math.nan


@inner
def _tree_rate(machine: Machine, entry: int, end: int) -> float:
    """Fills in the slot of each node, unless it finds early that there is no move."""
    code, total = machine.code, 0.0
    while entry < end:
        node = code[entry]
        kind = code[node + at.KIND]
        if kind == at.COMMAND:
            total, sorts = _command_rate(machine, node), code[node + at.COMMAND_SORT]
        elif kind <= at.SWITCH:
            total, sorts = _any_part(machine, node)
        elif kind <= at.APPARENT:
            total, sorts = _all_parts(machine, node)
        elif kind == at.MEMBERS:
            total, sorts = _all_members(machine, node)
        else:
            total, sorts = _one_part(machine, node)
        if (total == 0) & (code[entry + 1] != 0):
            return 0.0
        _keep(machine, node, total, sorts)
        entry += 2
    return total if total < math.inf else math.nan


@inlined
def _keep(machine: Machine, node: int, total: float, sorts: int) -> None:
    slot = machine.code[node + at.SLOT]
    machine.value[slot + at.TOTAL] = total
    machine.state[slot + at.SORTS] = sorts if total > 0 else 0


@inlined
def kept(machine: Machine, node: int) -> tuple[float, int]:
    """The sum and the sorts of a node's rates, as `action_rate` last found them."""
    slot = machine.code[node + at.SLOT]
    return machine.value[slot + at.TOTAL], machine.state[slot + at.SORTS]


@inlined
def _any_part(machine: Machine, node: int) -> tuple[float, int]:
    code, slot = machine.code, machine.code[node + at.SLOT]
    is_switch = code[node + at.KIND] == at.SWITCH
    first, last = _selected(machine, node) if is_switch else (0, code[node + at.COUNT])
    entry, end = node + at.CHILDREN + first, node + at.CHILDREN + last
    machine.state[slot + at.CHOICES], machine.state[slot + at.CHOICES_END] = entry, end
    total, sorts = 0.0, 0
    while entry < end:
        child = code[entry]
        if is_switch:
            _keep(machine, child, _command_rate(machine, child), code[child + at.COMMAND_SORT])
        rate, sort = kept(machine, child)
        total, sorts, entry = total + rate, sorts | sort, entry + 1
    return total, sorts


@inlined
def _selected(machine: Machine, switch: int) -> tuple[int, int]:
    """The positions of the first command that waits for the variable's value, and of the one after the last."""
    code = machine.code
    value, index = machine.state[code[switch + at.FIRST_ARGUMENT]], code[switch + at.SECOND_ARGUMENT]
    count, values = code[index], index + 2
    place = value - code[values]
    if not code[index + 1]:
        place, above = 0, count
        while above - place > 1:
            middle = (place + above) >> 1
            place, above = (middle, above) if code[values + middle] <= value else (place, middle)
    if (place < 0) | (place >= count) or code[values + place] != value:
        return 0, 0
    return code[values + count + place], code[values + count + place + 1]


@inlined
def _all_parts(machine: Machine, node: int) -> tuple[float, int]:
    """Π Xᵢ, or by the apparent rate min Xᵢ over the active parts (over all, if all are passive)."""
    code = machine.code
    product, active, passive = 1.0, math.inf, math.inf
    some, every, idle, faulty = 0, at.MIXED, False, False
    entry, end = node + at.CHILDREN, node + at.CHILDREN + code[node + at.COUNT]
    while entry < end:
        rate, sort = kept(machine, code[entry])
        product, some, every, entry = product * rate, some | sort, every & sort, entry + 1
        idle, faulty = idle | (rate == 0), faulty | math.isnan(rate) | (sort == at.MIXED)
        active = rate if (sort == at.ACTIVE) & (rate < active) else active
        passive = rate if rate < passive else passive
    sorts = (some & at.ACTIVE) | (every & at.PASSIVE)
    if code[node + at.KIND] == at.PRODUCT:
        return 0.0 if idle else product, sorts
    return math.nan if faulty else 0.0 if idle else active if sorts == at.ACTIVE else passive, sorts


@inlined
def _one_part(machine: Machine, node: int) -> tuple[float, int]:
    code, kind = machine.code, machine.code[node + at.KIND]
    total, sorts = kept(machine, code[node + at.CHILDREN])
    if not total > 0:
        return total, 0
    if kind == at.BRANCH:
        return total * machine.real[node + at.FIRST_ARGUMENT], sorts
    if kind == at.SHARE:
        return total / kept(machine, code[node + at.CHILDREN + 1])[0], sorts
    if (sorts == at.MIXED) | (sorts == code[node + at.SECOND_ARGUMENT]):
        return math.nan, 0
    return total if sorts == code[node + at.FIRST_ARGUMENT] else 0.0, sorts


@inner
def _all_members(machine: Machine, node: int) -> tuple[float, int]:
    """The least apparent rate of the active members, or of the passive ones if all are, once every member is ready."""
    code, real = machine.code, machine.real
    active, passive, ready = math.inf, math.inf, 0
    option, end = node + at.CHILDREN, node + at.CHILDREN + at.OPTION_SIZE * code[node + at.COUNT]
    while option < end:
        members, pace = machine.state[code[option + at.SOURCE]], real[option + at.PACE]
        if (members > 0) & (real[option + at.LATER] == 0):  # the last option of its source
            if math.isnan(pace):
                return math.nan, 0
            ready += members
            active = pace if (code[option + at.OPTION_SORT] == at.ACTIVE) & (pace < active) else active
            passive = pace if pace < passive else passive
        option += at.OPTION_SIZE
    if ready != code[node + at.FIRST_ARGUMENT]:
        return 0.0, 0
    return (active, at.ACTIVE) if active < math.inf else (passive, at.PASSIVE)
