"""JANI's transient variables: a boolean one is a label, and a number is a reward."""

from __future__ import annotations

from pfx.ir.base import FrozenDict
from pfx.ir.commands import Command, GuardedCommands, Reward, StateReward, TransitionReward, Update
from pfx.ir.expr import Count, Expr, counts
from pfx_converters.jani.data import Data
from pfx_converters.jani.declarations import Declarations
from pfx_converters.jani.edges import Assignment, Edge, command_of, with_values
from pfx_converters.jani.expressions import built


class Transients:
    """`in_state` has the value of each outside a move: its initial one, unless a current location sets it."""

    def __init__(self, declared: Declarations, in_locations: list[Assignment]) -> None:
        self._names = declared.names
        self._initial = {name: value.expr for name, value in declared.transients.items()}
        self.labels = {name for name, value in declared.transients.items() if value.type == "bool"}
        self._numbers = self._initial.keys() - self.labels - declared.reals.keys()
        cases: dict[str, list[Assignment]] = {}
        for one in in_locations:
            cases.setdefault(one.name, []).append(one._replace(value=with_values(one.value, self._initial)))
        self.in_state = {name: _first_that_holds(cases.get(name, []), value) for name, value in self._initial.items()}
        self._earned: set[str] = set()
        self._further: dict[tuple[Expr, bool, bool], str] = {}

    def command(self, edge: Edge) -> Command:
        made = command_of(edge, self.in_state, self._initial, self._numbers)
        self._earned.update(name for update in made.updates for name in update.earns)
        return made

    def reward_for(self, value: Expr, in_time: bool, on_moves: bool, data: Data) -> str:
        earned = [name for name in counts(value) if name in self._earned]
        if isinstance(value, Count) and value.name in self._numbers:
            if on_moves and self._initial[value.name] != 0:
                raise data.refusal("a reward on moves whose initial value is not 0")
            if (in_time or self.in_state[value.name] == 0) and (on_moves or not earned):
                return value.name
        elif earned and on_moves:
            raise data.refusal("an expression over the rewards of moves")
        if (key := (value, in_time, on_moves)) not in self._further:
            stem = f"{value.name}_in_states" if isinstance(value, Count) and in_time else "reward"
            self._further[key] = self._names.fresh("time" if value == 1 and not on_moves else stem)
        return self._further[key]

    def added_to(self, model: GuardedCommands) -> GuardedCommands:
        """The model with the labels, the rewards, and those rewards that its properties asked for."""

        def in_states(value: Expr) -> tuple[StateReward, ...]:
            return (StateReward(value=value),) if value != 0 else ()

        rewards = [Reward(name=name, states=in_states(v)) for name, v in self.in_state.items() if name in self._numbers]
        results = model.synchronisations or [command for module in model.modules for command in module.commands]
        actions = dict.fromkeys([None, *(one.action for one in results)])
        copies: dict[str, str] = {}
        for (value, in_time, on_moves), name in self._further.items():
            each = with_values(value, self._initial) if on_moves else 0
            moves = tuple(TransitionReward(action=action, value=each) for action in actions if each != 0)
            states = in_states(with_values(value, self.in_state) if in_time else 0)
            rewards.append(Reward(name=name, states=states, transitions=moves))
            copies |= {name: value.name} if on_moves and isinstance(value, Count) else {}

        def update(old: Update) -> Update:
            more = {name: old.earns[source] for name, source in copies.items() if source in old.earns}
            return old.replace(earns=FrozenDict(old.earns | more)) if more else old

        modules = (
            m.replace(commands=tuple(c.replace(updates=tuple(map(update, c.updates))) for c in m.commands))
            for m in model.modules
        )
        labels = FrozenDict({name: value for name, value in self.in_state.items() if name in self.labels})
        return model.replace(modules=tuple(modules), labels=labels, rewards=tuple(rewards))


def _first_that_holds(cases: list[Assignment], otherwise: Expr) -> Expr:
    """By halves, so that an automaton with many locations gives a shallow expression."""
    if len(cases) < 2:
        return built("if", cases[0].when, cases[0].value, otherwise) if cases else otherwise
    first, second = cases[: len(cases) // 2], cases[len(cases) // 2 :]
    some = built("||", False, *(one.when for one in first))
    return built("if", some, _first_that_holds(first, otherwise), _first_that_holds(second, otherwise))
