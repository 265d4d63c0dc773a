"""Each module with its variables and commands, joined to the actions that it shares."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from pfx.ir.commands import Command, GuardedCommands, StateVariable
from pfx.ir.expr import Leaf, Style
from pfx.kinds.commands.vectors import vectors
from pfx.kinds.dot import Graph, Results, figures, lines, small, table, text

_MOST_ROWS = 12


class _Bare(Style):
    def leaf(self, leaf: Leaf) -> str:
        return leaf.name


_show = _Bare().show


def _variable_rows(variables: Sequence[StateVariable], results: Results) -> Iterator[str]:
    for one in variables[:_MOST_ROWS]:
        span = "..".join("" if end is None else _show(end) for end in (one.low, one.high))
        values = "bool" if one.boolean else "int" if span == ".." else f"[{span}]"
        yield f"{text(f'{one.name} : {values}')} {figures(results, one.name, 'mean')}"
    yield small(f"and {len(variables) - _MOST_ROWS:,} more variables" * (len(variables) > _MOST_ROWS))


def _command_row(command: Command) -> str:
    changes = (
        " & ".join(f"({name}′={_show(new)})" for name, new in one.assignments.items()) for one in command.updates
    )
    moves = (f"{_show(one.rate)} : {change or 'true'}" for one, change in zip(command.updates, changes, strict=True))
    return small(
        f"[{command.action or ''}] {_show(command.guard)} {'⇒' if command.immediate else '→'} {' + '.join(moves)}", 90
    )


def draw_commands(model: GuardedCommands, results: Results) -> Graph:
    graph = Graph(nodesep=0.3)
    if model.globals:
        graph.node(
            "globals", shape="note", label=table(["<b>global</b>", *_variable_rows(model.globals, results)], "left")
        )
    for number, module in enumerate(model.modules):
        rows = [f"<b>{text(module.name)}</b>", *_variable_rows(module.variables, results)]
        rows += map(_command_row, module.commands[:_MOST_ROWS])
        more = len(module.commands) - _MOST_ROWS
        rows.append(small(f"and {more:,} more" * (more > 0)))
        graph.node(number, shape="box", style="rounded,filled", fillcolor="#f3f6fa", label=table(rows, "left"))
    for index, vector in enumerate(vectors(model)):
        flow = figures(results, vector.action or "", "throughput")
        if vector.sides[1:] or flow:
            graph.node(("action", index), shape="ellipse", label=lines(text(vector.action or "τ"), flow))
            for side in vector.sides:
                graph.edge(side.module, ("action", index), dir="none")
    return graph
