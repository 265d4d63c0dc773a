"""Writing a GreatSPN project with one net, which Storm reads alike or not at all, or else with a warning."""

from __future__ import annotations

from collections.abc import Iterator

from pfx.ir.base import Point
from pfx.ir.diagnostics import Code, warn
from pfx.ir.document import Document
from pfx.ir.expr import evaluate, number_text
from pfx.ir.net import Arc, Gspn, Transition
from pfx.ir.net_layout import bottom_of
from pfx.toolkit import DECLARATION, Written, effect
from pfx_converters.greatspn.conventions import CENTRES, UNIT
from pfx_converters.greatspn.prepare import Prepared, prepared
from pfx_converters.greatspn.prepare_coloured import prepared_coloured
from pfx_converters.names import printable
from pfx_converters.petri.markup import attributes, coordinate
from pfx_converters.petri.multisets import coloured_or_unfolded
from pfx_converters.petri.stand_ins import more

STORM_MISREADS = Code("storm-misreads", "The file is right for GreatSPN, but Storm would read it as another net.")


def write(document: Document) -> Written:
    return coloured_or_unfolded(document, lambda coloured: _written(coloured, prepared_coloured(coloured)), _plain)


def _written(document: Document, ready: Prepared) -> Written:
    return Written("\n".join(_lines(ready, printable(document.name or "net"))) + "\n")


def _plain(document: Document) -> Written:
    ready = prepared(document, editor=True)
    if guarded := [ready.original(each) for each in ready.net.transitions if each.guard is not None]:
        message = f"Storm silently ignores guards, and transition '{guarded[0]}'{more(guarded)} has one"
        warn(STORM_MISREADS, message, ("transitions", guarded[0]), "for Storm, write JANI or PRISM")
    if twins := [ready.original(each) for each in _transitions_with_same_effect(ready.net)]:
        message = (
            f"beside immediate transitions, Storm drops the rate of '{twins[0]}' or '{twins[1]}' where both can fire"
        )
        warn(
            STORM_MISREADS,
            f"{message}, as they have one effect",
            ("transitions", twins[0]),
            "for Storm, write JANI or PRISM",
        )
    return _written(document, ready)


def _transitions_with_same_effect(net: Gspn) -> tuple[Transition, ...]:
    """Two timed transitions that change the marking alike, in a net that Storm takes for a Markov automaton."""
    seen: dict[object, Transition] = {}
    if any(each.timing == "immediate" for each in net.transitions):
        for each in net.transitions:
            change = frozenset(effect(each).items()) if each.timing == "timed" else None
            if change and seen.setdefault(change, each) is not each:
                return seen[change], each
    return ()


def _lines(ready: Prepared, name: str) -> Iterator[str]:
    yield f'{DECLARATION}<project{attributes({"name": name})} version="121">'
    yield f"  <gspn{attributes({'name': name})}>\n    <nodes>"
    yield from _parameters(ready)
    for place in ready.net.places:
        marking = attributes(ready.place(place))
        yield f'      <place name="{place.name}"{marking}{_at(place.position, CENTRES["place"])}/>'
    yield from (_transition(ready, transition) for transition in ready.net.transitions)
    yield "    </nodes>\n    <edges>"
    for each in ready.net.transitions:
        yield from (_arc(ready, each, arc, "INPUT") for arc in each.inputs)
        yield from (_arc(ready, each, arc, "OUTPUT") for arc in each.outputs)
        yield from (_arc(ready, each, arc, "INHIBITOR") for arc in each.inhibitors)
    yield "    </edges>\n  </gspn>\n</project>"
    if extras := (ready.extras.replace(name=None) if ready.extras.name == name else ready.extras).encode():
        yield f"<!-- {extras} -->"  # inside the project, a comment makes Storm refuse the file


def _at(point: Point | None, centre: tuple[float, float] = (0, 0)) -> str:
    assert point
    return f' x="{coordinate(point.x / UNIT - centre[0], 4)}" y="{coordinate(point.y / UNIT - centre[1], 4)}"'


def _parameters(ready: Prepared) -> Iterator[str]:
    """They stand in a list below the drawing."""
    bottom = bottom_of(ready.net)
    for row, (name, value) in enumerate((*ready.integers.items(), *ready.reals.items())):
        kind, at = "INTEGER" if name in ready.integers else "REAL", _at(Point(x=UNIT, y=bottom + (5 + 2 * row) * UNIT))
        if value is None:
            yield f'      <template name="{name}" type="{kind}" last-binding=""{at}/>'
        else:
            text = number_text(value if kind == "INTEGER" else float(value))
            yield f'      <constant name="{name}" consttype="{kind}" value="{text}"{at}/>'
    for row, (tag, found) in enumerate(ready.declarations(), len(ready.integers) + len(ready.reals)):
        yield f"      <{tag}{attributes(found)}{_at(Point(x=UNIT, y=bottom + (5 + 2 * row) * UNIT))}/>"


def _transition(ready: Prepared, transition: Transition) -> str:
    if transition.timing == "timed":
        servers = "Infinite" if transition.servers == "infinite" else int(evaluate(transition.servers))
        kind, timing = "EXP", {"delay": ready.speed(transition), "nservers": str(servers)}
    elif transition.timing == "general":
        kind, timing = "GEN", {"delay": ready.delay(transition)}
    else:
        assert transition.timing == "immediate", "any other timing has been given a stand-in"
        kind, timing = "IMM", {"weight": ready.speed(transition), "priority": str(int(evaluate(transition.priority)))}
    found = attributes({**timing, "guard": ready.guard(transition)})
    return f'      <transition name="{transition.name}" type="{kind}"{found}{_at(transition.position, CENTRES[kind])}/>'


def _arc(ready: Prepared, transition: Transition, arc: Arc, kind: str) -> str:
    tail, head = (transition.name, arc.place) if kind == "OUTPUT" else (arc.place, transition.name)
    weight = ready.multiplicity(transition, arc)
    start = (
        f'      <arc kind="{kind}" tail="{tail}" head="{head}"{"" if weight == "1" else attributes({"mult": weight})}'
    )
    return f"{start}>{''.join(f'<point{_at(bend)}/>' for bend in arc.bends)}</arc>" if arc.bends else f"{start}/>"
