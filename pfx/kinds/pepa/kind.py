"""PEPA models."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from typing import TYPE_CHECKING

from pfx.ir.binding import NeedsValues
from pfx.ir.diagnostics import Diagnostic
from pfx.ir.pepa import Pepa
from pfx.kinds.base import Compiled, Context, Facts, Interface, Kind, Part, Split

if TYPE_CHECKING:
    from pfx.kinds.dot import Graph, Results


class PepaKind(Kind[Pepa]):
    noun, short_noun, labels_noun = "PEPA model", "system", "actions"
    cooperates = True
    lists = nodes = ("definitions",)

    def check(self, model: Pepa, entered: Collection[str] | None) -> Iterator[Diagnostic]:
        from pfx.kinds.pepa.check import check_pepa

        return check_pepa(model)

    def check_parameters(self, model: Pepa, values: Mapping[str, float]) -> Iterator[Diagnostic]:
        from pfx.kinds.pepa.check import written_zero_rates

        return written_zero_rates(model)

    def interface(self, model: Pepa) -> Interface:
        from pfx.kinds.pepa.interface import pepa_actions, pepa_keys

        return Interface.of(pepa_keys(model), *pepa_actions(model))

    def split(self, model: Pepa) -> Split:
        from pfx.kinds.pepa.split import split_pepa

        groups = split_pepa(model)
        parts = [Part(component, None) for component in groups.components]
        return Split(parts, list(groups.connections), list(groups.measures), groups.caveats)

    def passive_labels(self, model: Pepa) -> list[str]:
        actions = self.to_program(model, Context(passive_ok=True)).program.actions
        return list(dict.fromkeys(action.name for action in actions if action.timing == "passive"))

    def may_be_one_counter(self, model: Pepa) -> bool:
        return len(model.definitions) == 1 and bool(model.definitions[0].arguments)

    def sizes(self, model: Pepa) -> dict[str, int]:
        return super().sizes(model) | {"actions": len(self.interface(model).labels)}

    def describe(self, model: Pepa) -> Facts:
        with suppress(NeedsValues):
            return {"components": list(_processes(model))}
        return {}

    def to_program(self, model: Pepa, context: Context) -> Compiled:
        from pfx.kinds.pepa.to_program import pepa_to_program

        return Compiled(model, pepa_to_program(model, context.passive_ok))

    def draw(self, model: Pepa, results: Results) -> Graph:
        from pfx.kinds.pepa.draw import draw_pepa

        return draw_pepa(model, results)


def _processes(model: Pepa) -> Iterator[Facts]:
    from pfx.kinds.pepa.structure import structure

    for process in structure(model).processes:
        offered = process.automaton.by_action
        active, passive = (
            [action for action, found in offered.items() if any(one.passive == wanted for one in found)]
            for wanted in (False, True)
        )
        yield {"name": process.name, "kind": "process", "active": active, "passive": passive}


KIND = PepaKind()
