"""A net with a product form, as a block. It needs no states at any load."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator, Mapping, Sequence

import numpy as np

from pfx.core.dynamics import Floats
from pfx.ir.codes import INAPPLICABLE
from pfx.ir.diagnostics import Inapplicable
from pfx.ir.expr import Count, Enabled, Expr, Leaf, Op, all_of, any_of, apply, counts, evaluate, show, substitute
from pfx.kinds.net.complexes import EMPTY, Bag, Step
from pfx.solvers.inap.blocks.base import MOST_CELLS, Alone, End, Ports, Steady, Table, evaluated
from pfx.solvers.inap.blocks.net_form import NetForm, roots
from pfx.solvers.inap.blocks.station_form import StationForm, Stream, number
from pfx.solvers.inap.blocks.station_steady import OpenStation


class ProductFormNet(Alone):
    """Its inputs put tokens in and its outputs only take tokens out, so it is quasi-reversible."""

    def __init__(self, name: str, form: NetForm, ports: Ports) -> None:
        self.name, self.form, self.ports = name, form, ports.opened()

    def _ends(self, step: Step) -> list[End]:
        entering = [] if step.driver is None else [End(step.driver, True)]
        return entering + [End(name, False) for name in step.names if name in self.ports.outputs]

    def _groups(self, nonbinding: Collection[End]) -> dict[Bag, Bag]:
        """The complexes, grouped by the steps that bind no other block."""
        own = (step for step in self.form.steps if all(end in nonbinding for end in self._ends(step)))
        return roots(self.form.complexes, ((step.source, step.target) for step in own))

    def _sockets(self, groups: Mapping[Bag, Bag]) -> list[tuple[End, Bag]]:
        """Each end, with the group of each complex that it fills or empties."""
        return [(end, groups[step.source or step.target]) for step in self.form.steps for end in self._ends(step)]

    def undoable(self, nonbinding: Collection[End]) -> Iterator[End]:
        sockets = self._sockets(self._groups(nonbinding))
        bound = {end for end, group in sockets if group != EMPTY}
        return (end for end in dict(sockets) if end not in bound)

    def uncovered(self, nonbinding: Collection[End], certain: Collection[str]) -> str:
        bound = next((end for end, group in self._sockets(self._groups(nonbinding)) if group != EMPTY), None)
        return f"the tokens of '{self.name}.{bound.label}' come and go only with moves of other blocks" if bound else ""

    def balances(self) -> Iterator[Mapping[End, int]]:
        first: dict[Bag, End] = {}
        for end, group in self._sockets(self._groups(())):
            if group == EMPTY:
                yield {end: 1}
            elif first.setdefault(group, end) != end:
                yield {first[group]: 1, end: -1}

    def jobs_at_start(self, carried: Mapping[End, int]) -> int:
        groups = self._groups(())
        jobs = {group: carried.get(end, 0) for end, group in self._sockets(groups)}
        weights = self.form.by_place(np.array([jobs.get(groups[bag], 0) for bag in self.form.others], dtype=float))
        return round(float(weights @ [number(place.tokens) for place in self.form.net.places]))

    def may_fire(self, label: str) -> bool:
        return any(place.tokens for place in self.form.net.places)

    def pace(self) -> float:
        return max(step.rate for step in self.form.steps if step.source)

    def flows(self, inputs: Floats) -> Floats:
        """A transition fires at most as fast as if it were always enabled."""
        form = self.form
        offered = form.balanced(dict(zip(self.ports.inputs, inputs.tolist(), strict=True)))
        most = [math.prod(form.servers[place].last_speed for place, _ in bag) for bag in form.others]
        held = dict(zip(form.others, np.minimum(offered, most).tolist(), strict=True))
        flows = dict.fromkeys(self.ports.outputs, 0.0)
        for step in form.steps:
            for name in flows.keys() & step.names:
                flows[name] += step.rate * held.get(step.source, 1.0)
        return np.array(list(flows.values()))

    def steady(self, inputs: Floats) -> Steady:
        return IndependentPlaces(self.form, dict(zip(self.ports.inputs, inputs.tolist(), strict=True)))


class IndependentPlaces(Steady):
    """Each place holds as many tokens as an M/M/c queue with its offered load holds jobs."""

    def __init__(self, form: NetForm, rates: Mapping[str, float]) -> None:
        self._form, self._rates, self._offered = form, rates, form.loads(rates)
        self._places = {
            place: OpenStation(StationForm(place, servers, (Stream(place, 1.0, 0.0, 0, (), ()),)), {}, [load])
            for (place, servers), load in zip(form.servers.items(), self._offered.values(), strict=True)
        }
        busiest = min(self._places.values(), key=lambda place: place.slack)
        self.load, self.stable, self.slack = busiest.load, busiest.stable, busiest.slack

    def throughput(self, label: str) -> float:
        return math.fsum(
            step.rate
            * (1 if step.driver is None else self._rates[step.driver])
            * math.prod(self._offered[place] ** weight for place, weight in step.source)
            for step in self._form.steps
            if label in step.names
        )

    def _in_counts(self, expr: Expr) -> Expr:
        def in_counts(leaf: Leaf) -> Expr:
            if not isinstance(leaf, Enabled):
                return leaf
            bags = (sorted(step.source) for step in self._form.steps if leaf.name in step.names)
            return any_of(all_of(apply(">=", Count(place), weight) for place, weight in bag) for bag in bags)

        return substitute(expr, in_counts)

    def mean(self, expr: Expr) -> float:
        expr = self._in_counts(expr)
        places = counts(expr)
        if len(set(places)) <= 1:
            return self._places[places[0]].mean(expr) if places else float(evaluate(expr))
        assert isinstance(expr, Op)
        if expr.op == "+":
            return math.fsum(map(self.mean, expr.args))
        if expr.op in ("*", "&&", "||") and sum(len(set(counts(arg))) for arg in expr.args) == len(set(places)):
            means = [self.mean(arg if expr.op == "*" else apply("!=", arg, 0)) for arg in expr.args]
            if expr.op != "||":
                return math.prod(means)
            return math.fsum(mean * math.prod(1 - m for m in means[:index]) for index, mean in enumerate(means))
        return super().mean(expr)

    def table(self, exprs: Sequence[Expr], depth: float) -> Table:
        exprs = [self._in_counts(expr) for expr in exprs]
        columns, weights = dict[str, Floats](), np.ones(1)
        for place in dict.fromkeys(place for expr in exprs for place in counts(expr)):
            (tokens,), shares = self._places[place].table([Count(place)], depth)
            if len(weights) * len(shares) * (len(columns) + 1) > 4 * MOST_CELLS:
                message = f"{show(exprs[0])[:80]} needs the joint distribution of too many markings"
                raise Inapplicable.of(INAPPLICABLE, message, hint="write it as a sum or product of each place's terms")
            joint = np.outer(weights, shares)
            earlier, new = np.nonzero(joint > depth * 1e-6)
            columns = {key: column[earlier] for key, column in columns.items()} | {place: tokens[new]}
            weights = joint[earlier, new]
        return evaluated(exprs, lambda leaf: columns[leaf.name], len(weights)), weights
