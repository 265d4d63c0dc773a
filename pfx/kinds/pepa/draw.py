"""PEPA definitions: local states, and arrows with their actions and rates."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import count

from pfx.ir.expr import Expr, Name, show
from pfx.ir.pepa import Constant, Pepa, Term
from pfx.kinds.dot import Graph, Results, figures, lines, rate_text, small, text


def _call(name: str, arguments: Sequence[Expr]) -> str:
    return f"{name}({', '.join(map(show, arguments))})" if arguments else name


def _equation(term: Term, nested: bool = False) -> str:
    if term.kind == "cooperation":
        joined = f" <{'*' if term.wildcard else ', '.join(term.actions)}> ".join(
            _equation(t, True) for t in term.operands
        )
        return f"({joined})" if nested else joined
    if term.kind == "hiding":
        return f"{_equation(term.term, True)} / {{{', '.join(term.actions)}}}"
    if term.kind == "array":
        return f"{_equation(term.term, True)}[{show(term.copies)}]" + f"[{', '.join(term.actions)}]" * bool(
            term.actions
        )
    return _call(term.name, term.arguments) if term.kind == "constant" else "…"


def draw_pepa(model: Pepa, results: Results) -> Graph:
    """The derivation graph of each sequential component, over the system equation."""
    composite = [d for d in model.definitions if d.body.kind in ("cooperation", "hiding", "array")]
    captions = [*(f"{d.name} = {_equation(d.body)}" for d in composite), _equation(model.system)]
    graph = Graph(nodesep=0.3)
    for caption in captions:
        graph.remark(caption)
    unnamed = count()
    headings: dict[object, str] = {d.name: _call(d.name, list(map(Name, d.arguments))) for d in model.definitions}

    def state(term: Term) -> object:
        if isinstance(term, Constant):
            return term.name
        key = next(unnamed)
        graph.node(key, shape="point", width=0.1)
        activities(key, term, ())
        return key

    def activities(source: object, term: Term, guards: tuple[Expr, ...]) -> None:
        condition = "".join(f"[{show(guard)}] " for guard in guards)
        if term.kind == "choice":
            for option in term.options:
                activities(source, option, guards)
        elif term.kind == "guarded":
            activities(source, term.then, (*guards, term.when))
        elif term.kind == "prefix":
            then = _equation(term.then) if term.then.kind == "constant" and term.then.arguments else ""
            then = "" if then == headings.get(source) else then
            activity = f"{condition}({term.action}, {rate_text(term.rate, term.passive)})"
            label = f"{text(activity, 100)} {small(then and f'→ {then}')}"
            graph.bundled_edge(source, state(term.then), label, style="dashed" if term.passive else "")
        elif term.kind == "constant":
            graph.edge(source, term.name, label=lines(text(condition)), style="dotted")

    for definition in model.definitions:
        if definition.body.kind not in ("cooperation", "hiding", "array"):
            keys = [f"{definition.name}.{argument}" for argument in definition.arguments] or [definition.name]
            name = text(headings[definition.name])
            graph.node(definition.name, label=lines(name, *(figures(results, key, "mean") for key in keys)))
            activities(definition.name, definition.body, ())
    return graph
