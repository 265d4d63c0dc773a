"""Generalised stochastic Petri nets."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from typing import TYPE_CHECKING, get_args

from pfx.ir.diagnostics import Diagnostic
from pfx.ir.net import Gspn, Timing
from pfx.kinds.base import Compiled, Context, Facts, Interface, Kind
from pfx.kinds.common.interface import answers_to

if TYPE_CHECKING:
    from pfx.kinds.dot import Graph, Results


class NetKind(Kind[Gspn]):
    noun, short_noun, labels_noun = "Petri net", "net", "transitions"
    shows_components = False
    lists = nodes = ("places", "transitions")

    def check(self, model: Gspn, entered: Collection[str] | None) -> Iterator[Diagnostic]:
        from pfx.kinds.net.check import check_net

        return check_net(model, entered)

    def interface(self, model: Gspn) -> Interface:
        if model.classes:
            from pfx.kinds.net.coloured import coloured_interface

            return coloured_interface(model, self.interface)
        timings = [(name, transition.timing) for transition in model.transitions for name in answers_to(transition)]
        undriven = {name for name, timing in timings if timing in ("immediate", "general")}
        return Interface.of(
            (place.name for place in model.places),
            (name for name, _ in timings),
            (name for name, timing in timings if timing != "passive"),
            (name for name, _ in timings if name not in undriven),
        )

    def passive_labels(self, model: Gspn) -> list[str]:
        return list(dict.fromkeys(t.label or t.name for t in model.transitions if t.timing == "passive"))

    def with_phases(self, model: Gspn) -> Gspn:
        if all(transition.time is None for transition in model.transitions):
            return model
        from pfx.kinds.net.phases import with_phases

        return with_phases(model)

    def may_be_one_counter(self, model: Gspn) -> bool:
        return len(model.places) == 1

    def sizes(self, model: Gspn) -> dict[str, int]:
        timings = [transition.timing for transition in model.transitions]
        counts = {timing: timings.count(timing) for timing in get_args(Timing) if timing in timings}
        arcs = sum(len(t.inputs) + len(t.outputs) + len(t.inhibitors) for t in model.transitions)
        return super().sizes(model) | counts | {"arcs": arcs}

    def as_component(self, model: Gspn, name: str) -> Facts:
        # Any timed transition could be entered; the passive ones must be.
        passive = (label for t in model.transitions if t.timing == "passive" for label in answers_to(t))
        return super().as_component(model, name) | {"passive": list(dict.fromkeys(passive))}

    def describe(self, model: Gspn) -> Facts:
        from pfx.kinds.net.invariants import invariants_and_bounds

        return {} if model.classes else super().describe(model) | invariants_and_bounds(model)

    def describe_colours(self, model: Gspn) -> Facts:
        from pfx.kinds.net.coloured import colour_facts

        return {"colours": colour_facts(model, self.sizes(model))}

    def to_program(self, model: Gspn, context: Context) -> Compiled:
        from pfx.kinds.net.to_program import net_to_program

        return Compiled(model, net_to_program(model))

    def draw(self, model: Gspn, results: Results) -> Graph:
        from pfx.kinds.net.draw.graph import draw_net

        return draw_net(model, results)


KIND = NetKind()
