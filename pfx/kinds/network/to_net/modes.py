"""A network's own places and transitions, unfolded into a place for each class and a transition for each mode."""

from __future__ import annotations

from pfx.core.distributions import takes_no_time
from pfx.ir.binding import constant
from pfx.ir.expr import Count, Expr, apply, multiply
from pfx.ir.network import JobArc, JobPlace, Mode
from pfx.kinds.network.flow import key_of
from pfx.kinds.network.to_net.box import MODES, SERVICE, SPLIT, immediate
from pfx.kinds.network.to_net.doors import memoryless_rate
from pfx.kinds.network.to_net.wiring import Wiring


def add_places(wiring: Wiring) -> None:
    for place in wiring.flow.network.places:
        box = wiring.box(place.name)
        for name in box.classes:
            tokens = box.place(name, "tokens", SERVICE)
            wiring.entrance[place.name, name], wiring.inside[place.name, name] = (tokens,), Count(tokens)


def add_modes(wiring: Wiring) -> None:
    flow = wiring.flow
    live = [
        (t.name, m) for t in flow.network.transitions for m in t.modes if flow.reach and id(m) in flow.reach.live_modes
    ]
    levels = sorted({constant(mode.priority) for _, mode in live if _is_immediate(mode)})
    for name, mode in live:
        box, inputs = wiring.box(name), _arcs(wiring, mode.inputs)
        clocks = _clocks(mode, inputs)
        if _is_immediate(mode):
            priority = MODES + (SPLIT - MODES) * levels.index(constant(mode.priority)) / len(levels)
            fields = immediate(priority, multiply(mode.weight, clocks))
        else:
            assert mode.time
            at = ("transitions", name, "modes", mode.name, "time")
            rate = memoryless_rate(mode.time, f"the firing time of mode '{mode.name}' of '{name}'", at)
            fields = {"rate": rate, "servers": mode.servers} if inputs else {"rate": multiply(rate, clocks)}
        outputs = [(_output(wiring, name, arc), arc.count) for arc in mode.outputs if arc.count != 0]
        fired = box.move(box.name(mode.name, "fires"), SERVICE, inputs, outputs, fields, _arcs(wiring, mode.inhibitors))
        wiring.labels[f"{name}.{mode.name}"] = [fired]
        for arc in (arc for arc in mode.inputs if arc.count != 0):
            # A throughput is a sum of transitions' throughputs, so one that takes several tokens stands several times.
            wiring.labels.setdefault(key_of((arc.node, arc.job_class)), []).extend([fired] * int(constant(arc.count)))


def _is_immediate(mode: Mode) -> bool:
    return mode.time is None or takes_no_time(mode.time)


def _arcs(wiring: Wiring, arcs: tuple[JobArc, ...]) -> list[tuple[str, Expr]]:
    """An inhibitor from where no job comes is left out. A count must be known, since one of 0 is no arc."""
    reached = (arc for arc in arcs if (arc.node, arc.job_class) in wiring.entrance and constant(arc.count))
    return [(wiring.entrance[arc.node, arc.job_class][0], arc.count) for arc in reached]


def _clocks(mode: Mode, inputs: list[tuple[str, Expr]]) -> Expr:
    if mode.servers == 1:
        return 1
    limits: list[Expr] = [] if mode.servers == "infinite" else [mode.servers]
    limits += [Count(place) if n == 1 else apply("floor", apply("/", Count(place), n)) for place, n in inputs]
    return apply("min", *limits) if len(limits) > 1 else limits[0]


def _output(wiring: Wiring, transition: str, arc: JobArc) -> str:
    visit = (arc.node, arc.job_class)
    onward = wiring.way_in(visit)
    if isinstance(wiring.flow.nodes[arc.node], JobPlace) and onward == list(wiring.entrance[visit]):
        return onward[0]
    return wiring.pool(wiring.box(transition), arc.job_class, f"to_{arc.node}", onward)
