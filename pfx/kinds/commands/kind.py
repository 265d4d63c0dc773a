"""Modules of guarded commands."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING

from pfx.ir.commands import GuardedCommands, Property
from pfx.ir.diagnostics import Diagnostic, Pointer
from pfx.kinds.base import Compiled, Context, Facts, Interface, Kind, Vocabulary
from pfx.kinds.commands.vectors import action_names, vectors

if TYPE_CHECKING:
    from pfx.kinds.dot import Graph, Results


class CommandsKind(Kind[GuardedCommands]):
    noun, short_noun, labels_noun = "model of guarded commands", "model", "actions"
    shows_components = False
    lists = nodes = ("modules",)

    def check(self, model: GuardedCommands, entered: Collection[str] | None) -> Iterator[Diagnostic]:
        from pfx.kinds.commands.check import check_commands

        return check_commands(self.entered_by(model, entered) if entered else model)

    def check_parameters(self, model: GuardedCommands, values: Mapping[str, float]) -> Iterator[Diagnostic]:
        from pfx.kinds.commands.check import mistyped_parameters

        return mistyped_parameters(model, values)

    def may_read_state(self, at: Pointer) -> bool:
        return at[0] != "globals" and at[2:3] != ("variables",) and at[6:7] != ("emits",)

    def mentioned_names(self, model: GuardedCommands) -> Collection[str]:
        return {word for one in model.properties for word in re.findall(r"\w+", one.text)}

    def properties(self, model: GuardedCommands) -> Sequence[Property]:
        return model.properties

    def open_starts(self, model: GuardedCommands) -> tuple[GuardedCommands, Sequence[Mapping[str, int]]]:
        from pfx.kinds.commands.vocabulary import open_starts

        return open_starts(model)

    def vocabulary(self, model: GuardedCommands) -> Vocabulary:
        from pfx.kinds.commands.vocabulary import vocabulary

        return vocabulary(model)

    def interface(self, model: GuardedCommands) -> Interface:
        from pfx.kinds.commands.to_program import label_names, reward_rates

        labels, immediate = label_names(model), {vector.action for vector in vectors(model) if vector.immediate}
        return Interface.of(
            [*(variable.name for variable in model.variables), *reward_rates(model)],
            labels,
            (label for label in labels if label not in model.passive),
            (action for action in action_names(model) if action not in immediate),
        )

    def passive_labels(self, model: GuardedCommands) -> list[str]:
        return list(model.passive)

    def entered_by(self, model: GuardedCommands, labels: Collection[str]) -> GuardedCommands:
        driven = (action for action in action_names(model) if action in labels or action in model.passive)
        return model.replace(passive=tuple(driven))

    def may_be_one_counter(self, model: GuardedCommands) -> bool:
        return len(model.variables) == 1

    def sizes(self, model: GuardedCommands) -> dict[str, int]:
        commands = sum(len(module.commands) for module in model.modules)
        found = {"variables": len(model.variables), "commands": commands, "actions": len(action_names(model))}
        more = {name: len(getattr(model, name)) for name in ("formulas", "labels", "rewards", "properties")}
        return super().sizes(model) | found | {name: count for name, count in more.items() if count}

    def as_component(self, model: GuardedCommands, name: str) -> Facts:
        return super().as_component(model, name) | {"passive": list(model.passive)}

    def to_program(self, model: GuardedCommands, context: Context) -> Compiled:
        from pfx.kinds.commands.to_program import commands_to_program

        return Compiled(model, commands_to_program(model))

    def draw(self, model: GuardedCommands, results: Results) -> Graph:
        from pfx.kinds.commands.draw import draw_commands

        return draw_commands(model, results)


KIND = CommandsKind()
