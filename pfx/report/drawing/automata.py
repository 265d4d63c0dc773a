"""Chains and PEPA definitions: states, and arrows with their labels and rates."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import count

from pfx.ir.chain import Chain, Edge
from pfx.ir.expr import Expr, Name, is_number, show
from pfx.ir.pepa import Constant, Pepa, Term
from pfx.report.drawing.dot import Graph, Results, figures, lines, small, text


def _rate(rate: Expr, passive: bool) -> str:
    shown = f"{rate:.4g}" if is_number(rate) else show(rate)
    return ("⊤" if rate == 1 else f"{shown}·⊤") if passive else shown


def _counting(edge: Edge, counter: str) -> str:
    """When an edge applies and what it does to the counter."""
    low, high = edge.min_level, edge.max_level
    when = (
        f"{counter} ≥ {low}" if high is None else f"{counter} = {low}" if low == high else f"{low} ≤ {counter} ≤ {high}"
    )
    change = (
        f"{counter} := {edge.to_level}" if edge.to_level is not None else f"{counter}{edge.step:+}" * bool(edge.step)
    )
    return " ".join(filter(None, [f"[{when}]" if low or high is not None else "", change]))


def draw_chain(chain: Chain, results: Results) -> Graph:
    """A state is annotated with results["probability"][its name]."""
    graph = Graph(nodesep=0.3)
    starts = {state.name for state in chain.states if state.initial != 0} or {chain.states[0].name}
    for state in chain.states:
        label = lines(text(state.name), figures(results, state.name, "probability"))
        graph.node(state.name, shape="ellipse", label=label, penwidth=2 if state.name in starts else "")
    for edge in chain.edges:
        activity = ", ".join(filter(None, [edge.label, _rate(edge.rate, edge.passive)]))
        label = lines(text(activity), small(_counting(edge, chain.counter) if chain.counter else ""))
        graph.edge(edge.source, edge.target, label=label, style="dashed" if edge.passive else "")
    return graph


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
    graph = Graph(nodesep=0.3, label=lines(" ", *(text(caption, 200) for caption in captions)), fontsize=11)
    unnamed = count()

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
            label = lines(text(f"{condition}({term.action}, {_rate(term.rate, term.passive)})"), small(then))
            graph.edge(source, state(term.then), label=label, style="dashed" if term.passive else "")
        elif term.kind == "constant":
            graph.edge(source, term.name, label=lines(text(condition)), style="dotted")

    for definition in model.definitions:
        if definition.body.kind not in ("cooperation", "hiding", "array"):
            keys = [f"{definition.name}.{argument}" for argument in definition.arguments] or [definition.name]
            name = text(_call(definition.name, list(map(Name, definition.arguments))))
            graph.node(definition.name, label=lines(name, *(figures(results, key, "mean") for key in keys)))
            activities(definition.name, definition.body, ())
    return graph
