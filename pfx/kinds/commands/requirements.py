"""The faults of guarded commands that show only in a reachable state, as requirements for the back ends to check."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from itertools import combinations

from pfx.core.faults import BAD_IN_STATE
from pfx.core.program import Requirement
from pfx.ir.commands import GuardedCommands, StateVariable, Update
from pfx.ir.diagnostics import Code, InvalidModel, Pointer
from pfx.ir.expr import Expr, add, all_of, any_of, apply, multiply, show
from pfx.kinds.commands.ranges import Box, ends, escapes, hull, narrowed
from pfx.kinds.commands.vectors import Side, Vector, is_enabled, is_live

OUT_OF_RANGE = Code("out-of-range", "An update takes a variable out of its range in a reachable state.")
OPEN_CHOICE = Code("open-choice", "A state enables several immediate moves, and nothing says which is taken.")


def command_at(module: int, position: int) -> Pointer:
    return "modules", module, "commands", position


def command_title(model: GuardedCommands, module: int, position: int) -> str:
    action = model.modules[module].commands[position].action
    return f"command {position + 1}{f' [{action}]' if action else ''} of module '{model.modules[module].name}'"


def _requirement(code: Code, violated: Expr, value: Expr, words: Sequence[str], at: Pointer) -> Requirement:
    """`words` are those before the value, those between it and the state, and the hint."""
    before, after, hint = words

    def fault(found: float, state: str) -> InvalidModel:
        return InvalidModel.of(code, f"{before} {found:.15g}{after} in the state ({state})", at, hint)

    return Requirement(violated, value, fault)


class RangeChecks:
    """A move is judged only where all its partners are enabled, as a bound is often left to another's guard."""

    def __init__(
        self, model: GuardedCommands, vector: Vector, variables: Mapping[str, StateVariable], box: Box
    ) -> None:
        self._model, self._sides, self._variables = model, vector.sides, variables
        self._enabled = cache(lambda index: is_enabled(vector.sides[index].commands.values()))
        shared: dict[str, tuple[float, float]] = {}
        for side in vector.sides if vector.sides[1:] else ():
            shared |= hull(narrowed(box, command.guard) for command in side.commands.values())
        self._box = {**box, **shared} if shared else box

    def of(self, side: Side, position: int, update: Update) -> Iterator[Requirement]:
        guard = side.commands[position].guard
        for name, new in update.assignments.items():
            if outside := escapes(self._variables[name], new, guard, self._box):
                partners = (self._enabled(i) for i, other in enumerate(self._sides) if other.module != side.module)
                violated = all_of([guard, is_live(update), any_of(outside), *partners])
                span = "..".join("" if end is None else show(end) for end in ends(self._variables[name]))
                title = command_title(self._model, side.module, position)
                words = f"{title} sets '{name}' to", f", outside its range [{span}],", "guard it, or widen the range"
                if violated is not False:
                    yield _requirement(OUT_OF_RANGE, violated, new, words, command_at(side.module, position))


def rival_writers(model: GuardedCommands, vector: Vector) -> Iterator[Requirement]:
    """No two partners in one move may set the same global variable."""
    written = [{name for c in s.commands.values() for u in c.updates for name in u.assignments} for s in vector.sides]
    for (first, ours), (second, theirs) in combinations(zip(vector.sides, written, strict=True), 2):
        for name in sorted(ours & theirs):
            writes = [is_enabled(s.commands.values(), lambda u, n=name: n in u.assignments) for s in (first, second)]  # type: ignore[misc]
            violated = all_of([*writes, *(is_enabled(side.commands.values()) for side in vector.sides)])
            both = f"'{model.modules[first.module].name}' and '{model.modules[second.module].name}'"
            words = f"variable '{name}' is set by", f" modules at once, {both},", "let only one of the partners set it"
            yield _requirement(BAD_IN_STATE, violated, 2, words, command_at(first.module, next(iter(first.commands))))


def open_choices(found: Sequence[Vector]) -> Iterator[Requirement]:
    """Immediate commands have no weights by which to choose among them."""
    immediate = [vector for vector in found if vector.immediate]
    if not any(immediate[1:] or len(side.commands) > 1 for vector in immediate for side in vector.sides):
        return
    counts = ([add(is_enabled([c]) for c in side.commands.values()) for side in vector.sides] for vector in immediate)
    moves, first = add(multiply(*factors) for factors in counts), immediate[0].sides[0]
    hint = "pfx solves a Markov automaton only if no choice is left open; join the moves, with probabilities"
    words = "the model leaves a choice open (it is nondeterministic):", " immediate moves are enabled", hint
    yield _requirement(OPEN_CHOICE, apply(">", moves, 1), moves, words, ("modules", first.module))


def probability_sums(model: GuardedCommands, vector: Vector) -> Iterator[Requirement]:
    """The probabilities of an immediate command must sum to 1."""
    for side in vector.sides if vector.immediate else ():
        for position, command in side.commands.items():
            whole = add(update.rate for update in command.updates)
            if violated := all_of([command.guard, apply(">", apply("abs", apply("-", whole, 1)), 1e-6)]):
                words = f"the probabilities of {command_title(model, side.module, position)} sum to", "", "make it 1"
                yield _requirement(BAD_IN_STATE, violated, whole, words, command_at(side.module, position))
