"""The ranges of variables: where a model starts, and which updates are sure to stay inside."""

from __future__ import annotations

import math
from collections import ChainMap
from collections.abc import Iterable, Mapping
from itertools import islice, product

from pfx.core.shapes import step_of, with_values, within
from pfx.ir.binding import NeedsValues, constant
from pfx.ir.codes import BAD_VALUE, UNSUPPORTED
from pfx.ir.commands import GuardedCommands, StateVariable
from pfx.ir.diagnostics import InvalidModel
from pfx.ir.expr import Count, Expr, Op, all_of, and_operands, apply, is_number, names
from pfx.ir.expr.ranges import ANYTHING, NEVER, Range, truth, value_range
from pfx.ir.limits import limits, past_limit

Box = Mapping[str, Range]


def ends(variable: StateVariable) -> tuple[Expr | None, Expr | None]:
    return (0, 1) if variable.boolean else (variable.low, variable.high)


def declared(variable: StateVariable) -> Range:
    """An end that is absent, or rests on a parameter, is infinite."""
    low, high = ends(variable)
    return low if is_number(low) else -math.inf, high if is_number(high) else math.inf


def own_start(variable: StateVariable) -> Expr:
    start = variable.initial if variable.initial is not None else variable.low or 0
    return int(start) if isinstance(start, bool) else start


def with_comparisons(guard: Expr, booleans: Mapping[str, object]) -> Expr:
    """The guard as a flat conjunction that tests a boolean by `==`, which the back ends and arcs do fastest."""

    def compared(part: Expr) -> Expr:
        match part:
            case Op("&&", args):
                return all_of(map(compared, args))
            case Count(name) | Op("!=", (Count(name), 0)) if name in booleans:
                return Op("==", (Count(name), 1))
            case Op("!", (Count(name),)):
                return Op("==", (Count(name), 0))
        return part

    return all_of([compared(guard)])


def narrowed(box: Box, guard: Expr) -> dict[str, Range]:
    """The ranges that become smaller where a guard holds."""
    found: dict[str, Range] = {}
    for part in and_operands(guard):
        if one := within(part):
            low, high = found.get(one.variable) or box[one.variable]
            found[one.variable] = max(low, one.low), min(high, one.high)
        elif isinstance(part, Op) and part.op == "!=" and isinstance(count := part.args[0], Count):
            low, high = found.get(count.name) or box[count.name]
            found[count.name] = low + (low == part.args[1]), high - (high == part.args[1])
    return found


def hull(boxes: Iterable[Box]) -> dict[str, Range]:
    """The ranges that hold in each of some narrowings."""
    first, *others = boxes
    found = dict(first)
    for box in others:
        found = {name: (min(a, box[name][0]), max(b, box[name][1])) for name, (a, b) in found.items() if name in box}
    return found


def escapes(variable: StateVariable, new: Expr, guard: Expr, box: Box) -> list[Expr]:
    """The conditions under which a new value is out of range, leaving out those that the guard is seen to exclude."""
    inside = ChainMap(narrowed(box, guard), box)  # type: ignore[arg-type]
    if any(low > high for low, high in inside.maps[0].values()):
        return []
    (least, most), (low, high) = value_range(new, inside.__getitem__), ends(variable)
    step, parts, own = step_of(new, variable.name), and_operands(guard), Count(variable.name)

    def is_kept(end: Expr, extreme: float, sign: int) -> bool:
        if new in (low, high) or (is_number(end) and sign * extreme <= sign * end):
            return True
        if isinstance(new, Op) and new.op == ("min" if sign > 0 else "max") and end in new.args:
            return True
        guarded = Op("<" if sign > 0 else ">", (own, end)) in parts
        return step is not None and sign * step <= guarded

    found = [] if low is None or is_kept(low, least, -1) else [apply("<", new, low)]
    return found if high is None or is_kept(high, most, 1) else [*found, apply(">", new, high)]


def natural_variables(model: GuardedCommands, box: Box, starts: Mapping[str, Expr]) -> set[str]:
    """The variables without a lower bound that are seen, by induction over the moves, never to be negative."""
    found = {v.name for v in model.variables if ends(v)[0] is None and is_number(s := starts[v.name]) and s >= 0}
    while found:
        assumed, failed = {**box, **{name: (0, box[name][1]) for name in found}}, set()
        for command in (command for module in model.modules for command in module.commands):
            inside = ChainMap(narrowed(assumed, all_of([command.guard])), assumed)
            for name, new in (item for update in command.updates for item in update.assignments.items()):
                failed |= {name} if name in found and value_range(new, inside.__getitem__)[0] < 0 else set()
        if not failed:
            break
        found -= failed
    return found


def start_state(model: GuardedCommands) -> dict[str, Expr]:
    """The initial value of each variable. A condition must have one solution."""
    if model.initial is None:
        return {variable.name: own_start(variable) for variable in model.variables}
    first, *others = start_states(model, 2)
    if others:
        name = next(name for name in first if first[name] != others[0][name])
        message = f"the model has several start states, and one is needed: '{name}' may start at "
        message += f"{first[name]} or at {others[0][name]}"
        raise InvalidModel.of(UNSUPPORTED, message, ("initial",), "give every variable one initial value")
    return dict(first)


def start_states(model: GuardedCommands, most: int) -> list[dict[str, int]]:
    """The first solutions of the initial condition, which a search by halves finds. There must be one."""
    assert model.initial is not None
    if needed := names(model.initial):
        raise NeedsValues(needed)
    box = {
        v.name: tuple(limit if end is None else constant(end) for end, limit in zip(ends(v), ANYTHING, strict=True))
        for v in model.variables
    }
    condition = with_comparisons(model.initial, {v.name: v for v in model.variables if v.boolean})
    found = _solutions(condition, {name: (low, high) for name, (low, high) in box.items()}, most)
    if not found:
        raise InvalidModel.of(BAD_VALUE, "no state satisfies the initial condition", ("initial",))
    return found


def _solutions(condition: Expr, whole: dict[str, Range], most: int) -> list[dict[str, int]]:
    found: list[dict[str, int]] = []
    pending = [{name: (max(low, -(2**31)), min(high, 2**31)) for name, (low, high) in whole.items()}]
    for _ in range(limits().expression_size):
        if not pending or len(found) >= most:
            return found[:most]
        box = pending.pop()
        rest = with_values(condition, {name: int(low) for name, (low, high) in box.items() if low == high})
        box |= narrowed(box, rest)
        if any(low > high for low, high in box.values()) or truth(rest, box.__getitem__) == NEVER:
            continue
        if is_number(rest):
            values = product(*(range(int(low), int(high) + 1)[:most] for low, high in box.values()))
            found += [dict(zip(box, one, strict=True)) for one in islice(values, most)]
        elif name := next((name for name, (low, high) in box.items() if low < high), None):
            (low, high), middle = box[name], sum(box[name]) // 2
            pending += [box | {name: (middle + 1, high)}, box | {name: (low, middle)}]
        else:
            pending.append(box)
    raise past_limit("expression_size", "the search for a start state takes too many steps", ("initial",))
