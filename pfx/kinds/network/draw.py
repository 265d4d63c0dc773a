"""Queueing networks: queues with their servers, triangles for forks and joins, dashed frames for regions."""

from __future__ import annotations

from collections.abc import Iterable
from typing import assert_never

from pfx.core.distributions import exponential_rate, takes_no_time
from pfx.ir.expr import add, is_number, show
from pfx.ir.net import Timing
from pfx.ir.network import Fork, JobPlace, JobTransition, Join, Mode, QueueingNetwork, Region, Router, Station
from pfx.kinds.dot import PALETTE, Graph, Results, figures, lines, small, table, text
from pfx.kinds.net.draw.labels import token_marks, transition_box
from pfx.kinds.network import captions
from pfx.kinds.network.disciplines import discipline_of
from pfx.kinds.network.flow import Flow
from pfx.kinds.network.nodes import orbit_key, waiting_key
from pfx.kinds.network.symbols import (
    POINTING_LEFT,
    POINTING_RIGHT,
    draw_queue,
    draw_symbol,
    ports,
    returning_links,
    share_text,
)


def draw_network(network: QueueingNetwork, results: Results) -> Graph:
    return _Drawing(network, results).drawn()


def _heading(name: str, notes: Iterable[str]) -> list[str]:
    return [f"<b>{text(name)}</b>", *map(small, notes)]


def _timing(mode: Mode) -> Timing:
    if mode.time is None or takes_no_time(mode.time):
        return "immediate"
    return "general" if exponential_rate(mode.time) is None else "timed"


class _Drawing:
    def __init__(self, network: QueueingNetwork, results: Results) -> None:
        self.network, self.flow, self.results = network, Flow(network), results
        self.graph = Graph(nodesep=0.45, ranksep=0.55)
        self.colours = {each.name: PALETTE[i % len(PALETTE)] for i, each in enumerate(network.classes)}
        links = [(route.source, route.target) for route in network.routes if route.target]
        for transition in network.transitions:
            links += [(arc.node, transition.name) for mode in transition.modes for arc in mode.inputs]
            links += [(transition.name, arc.node) for mode in transition.modes for arc in mode.outputs]
        starts = [*(arrival.station for arrival in network.arrivals), *self.flow.starting]
        self.returns = returning_links(starts, links)

    def drawn(self) -> Graph:
        self._framed(list(self.flow.nodes), sorted(self.network.regions, key=lambda region: -len(set(region.nodes))))
        for number, arrival in enumerate(self.network.arrivals):
            source = self._outside(("in", number), captions.of_arrival(arrival))
            self._arrow(source, arrival.station, arrival.job_class)
        for route in self.network.routes:
            target = route.target or self._outside(("port", route.port), route.port or "")
            self._arrow(route.source, target, route.job_class, captions.of_route(route), route.to_class)
        for transition in self.network.transitions:
            self._arcs(transition)
        self._exits()
        return self.graph

    def _framed(self, names: list[str], regions: list[Region]) -> None:
        """`regions` has the largest first. Frames cannot cross, so a region that overlaps another lists its nodes."""
        while regions:
            region, *regions = regions
            inside = [name for name in names if name in region.nodes]
            inner = [other for other in regions if set(other.nodes) <= set(inside)]
            names, regions = [name for name in names if name not in inside], [r for r in regions if r not in inner]
            classes = {job_class for name in region.nodes for job_class in self.flow.visitors[name]}
            notes = list(captions.of_region(region, len(classes)))
            if elsewhere := [name for name in region.nodes if name not in inside]:
                notes.append(f"{'also ' * bool(inside)}holds {', '.join(elsewhere)}")
            waiting = figures(self.results, waiting_key(region.name)) if "wait" in region.when_full.values() else ""
            shown = [figures(self.results, region.name), waiting and small("outside: ") + waiting]
            label = table([*_heading(region.name, notes), *shown])
            with self.graph.cluster(label=label, style="dashed,rounded", color="#555555", fontsize=11):
                self._framed(inside, inner)
                if not inside:
                    self.graph.node(("region", region.name), shape="point", style="invis")
        for name in names:
            self._node(name)

    def _node(self, name: str) -> None:
        node, graph, classes = self.flow.nodes[name], self.graph, len(self.flow.visitors[name])
        starters = self.flow.starting.get(name, ())
        jobs = ", ".join(f"{starter.name}: {show(starter.population or 0)}" for starter in starters)
        shown = figures(self.results, name)
        match node:
            case Station():
                servers = None if discipline_of(node).is_delay else node.servers
                above = _heading(name, [*captions.of_station(node, classes), jobs, *self._feedback(name)])
                draw_queue(graph, name, servers, [*above, shown], finite=node.capacity is not None)
                self._orbit(node)
            case Router():
                above = _heading(name, [captions.routing(node, classes), jobs])
                draw_symbol(graph, name, above, shown, shape="diamond", width=0.35, height=0.35)
            case Fork():
                above = _heading(name, [*captions.of_fork(node, classes), jobs])
                draw_symbol(graph, name, above, shown, shape="triangle", orientation=POINTING_LEFT)
            case Join():
                above = _heading(name, [*captions.of_join(node, classes), jobs])
                draw_symbol(graph, name, above, shown, shape="triangle", orientation=POINTING_RIGHT)
            case JobPlace():
                above = _heading(name, [*captions.of_place(node, classes), jobs * (len(self.colours) > 1)])
                tokens = token_marks(add(starter.population or 0 for starter in starters))
                draw_symbol(graph, name, above, figures(self.results, name, "mean"), tokens, shape="circle")
            case JobTransition():
                self._transition(node, shown)
            case _:
                assert_never(node)

    def _words(self, job_class: str, words: str) -> str:
        return " ".join(filter(None, [job_class if len(self.colours) > 1 else "", words]))

    def _feedback(self, name: str) -> list[str]:
        """The labels of a station's loop. They stand above it, since Graphviz keeps no room for them underneath."""
        loops = (route for route in self.network.routes if route.source == route.target == name)
        return [f"feedback: {self._words(route.job_class, captions.of_route(route)) or 1}" for route in loops]

    def _transition(self, transition: JobTransition, shown: str) -> None:
        timings, several = {_timing(mode) for mode in transition.modes}, len(transition.modes) > 1
        notes = [(mode.name, captions.of_mode(mode, _timing(mode) == "immediate")) for mode in transition.modes]
        above = _heading(
            transition.name, (f"{name}: {words or 'at once'}" if several else words for name, words in notes)
        )
        box = transition_box(timings.pop() if len(timings) == 1 else "timed")
        draw_symbol(self.graph, transition.name, above, shown, "", shape="box", **box)

    def _orbit(self, station: Station) -> None:
        if station.retrial and station.capacity is not None:
            key, shown = ("orbit", station.name), figures(self.results, orbit_key(station.name))
            self.graph.node(key, shape="ellipse", style="dashed", height=0.3, label=lines(small("orbit"), shown))
            self.graph.edge(key, station.name, dir="both", style="dashed", headport="q:w")

    def _outside(self, key: object, label: str) -> object:
        self.graph.node(key, shape="plaintext" if label else "point", label=lines(text(label)), width=0.06, height=0.06)
        return key

    def _arrow(
        self, source: object, target: object, job_class: str, words: str = "", becomes: str | None = None, tip: str = ""
    ) -> None:
        """One that may be blocked ends at a bar."""
        label = "" if source == target and source in self.flow.stations else self._words(job_class, words)
        colour = self.colours[job_class]
        label = label and f'<font color="{colour}">{text(label)}</font>'
        if isinstance(target, str) and not tip:
            visit = (target, becomes or job_class)
            tip = "teenormal" * (self.flow.blocks(visit) or self.flow.repeats(visit))
        if source == target or (source, target) in self.returns:
            ends = ports(True, source in self.flow.stations, target in self.flow.stations)
        else:
            ends = ports(False, self._has_sides(source), self._has_sides(target) and tip != "odot")
        backwards = (source, target) in self.returns
        self.graph.bundled_edge(source, target, label, backwards, arrowhead=tip, color=colour, **ends)

    def _has_sides(self, key: object) -> bool:
        """Whether jobs come in on its left and leave on its right."""
        return isinstance(key, str) and not isinstance(self.flow.nodes[key], JobPlace)

    def _arcs(self, transition: JobTransition) -> None:
        for mode in transition.modes:
            for role in ("inputs", "outputs", "inhibitors"):
                for arc in (arc for arc in getattr(mode, role) if arc.count != 0):
                    words = [f"×{show(arc.count)}"] * (arc.count != 1) + [f"({mode.name})"] * (
                        len(transition.modes) > 1
                    )
                    source, target = (transition.name, arc.node) if role == "outputs" else (arc.node, transition.name)
                    self._arrow(source, target, arc.job_class, " ".join(words), tip="odot" * (role == "inhibitors"))

    def _exits(self) -> None:
        """A router with no routes is itself the way out."""
        for visit in filter(self.flow.is_routed, self.flow.successors):
            if visit in self.flow.routes or not isinstance(self.flow.nodes[visit[0]], Router):
                leaving = [each.probability for each in self.flow.outcomes(visit) if not each.target and not each.port]
                if leaving:
                    known = self.flow.routing(visit).independent and is_number(leaving[0])
                    way_out = self._outside(("out", visit[0]), "")
                    self._arrow(visit[0], way_out, visit[1], share_text(leaving[0]) if known else "")
