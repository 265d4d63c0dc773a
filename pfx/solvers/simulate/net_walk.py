"""The quick way to simulate: the model as a net, walked by the compiled kernel."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain, groupby

import numpy as np

from pfx.core.batch.backend import ProgramDynamics
from pfx.core.dynamics import Floats, Integers, States
from pfx.core.shapes import step_of
from pfx.ir.composition import Model
from pfx.ir.diagnostics import PfxError, collecting
from pfx.ir.expr import Count, Enabled, Expr, Leaf, Op, and_operands, any_of, apply, counts, evaluate, substitute
from pfx.ir.features import features
from pfx.ir.net import Gspn
from pfx.solvers.simulate import kernel
from pfx.solvers.simulate.replications import Gauges, Tally
from pfx.solvers.simulate.walk import Observer, Walker

_MOST_COMBINATIONS = 100
"""Each way to share a PEPA action is a transition that the kernel weighs at every step. Past this, batches win."""


class NotCompiled(Exception):
    """The kernel cannot go on. The batch walker does all that it does, and can say what is wrong with a model."""


def as_net(model: Model, prepared: Model) -> Gspn:
    """A net that is as true to the model as its own dynamics are."""
    from pfx.kinds.chain.to_net import chain_to_net
    from pfx.kinds.composition.to_net.build import composition_to_net
    from pfx.kinds.pepa.to_net import pepa_to_net
    from pfx.solvers.fixed_point import by_inap

    if prepared.kind == "gspn":
        return prepared
    try:
        with collecting() as found:
            if model.kind == "pepa":
                net = pepa_to_net(model, passive_ok=False, most_combinations=_MOST_COMBINATIONS)
            elif model.kind == "chain":
                net = chain_to_net(model)
            elif "guarded commands" in features(model):  # a net would not report an update that is out of range
                raise NotCompiled
            else:
                assert model.kind == "composition"
                net = composition_to_net(model, by_inap)
    except PfxError:
        raise NotCompiled from None
    known = [caveat.reason for caveat in prepared.caveats if caveat.kind == "approximate"]
    losses = [diagnostic.message for diagnostic in found if diagnostic.severity == "loss"]
    if any(not known or "random order" not in loss for loss in losses):
        raise NotCompiled
    return net


def _postfix(expr: Expr, rows: Mapping[str, int]) -> Iterator[tuple[int, float]]:
    if isinstance(expr, Count):
        yield kernel.PLACE, rows[expr.name]
    elif not isinstance(expr, Op):
        yield kernel.NUMBER, evaluate(expr)
    elif expr.op not in kernel.OPERATORS:
        yield from _postfix(_rewritten(expr.op, *expr.args), rows)
    else:
        for position, arg in enumerate(expr.args, 1):
            yield from _postfix(arg, rows)
            if position == len(expr.args) or (position > 1 and expr.op != "if"):
                yield kernel.OPERATORS.index(expr.op), 0


def _guard_postfix(guard: Expr, rows: Mapping[str, int]) -> Iterator[tuple[int, float]]:
    """Stops at the first condition that fails. Of the many ways to synchronise, most fail early."""
    for condition in and_operands(guard):
        yield from _postfix(condition, rows)
        yield kernel.REQUIRE, 0
    yield kernel.NUMBER, 1


def _rewritten(op: str, first: Expr, second: Expr = 0) -> Expr:
    """Other operators in terms of the kernel's."""
    negated = Op("-", (0, first))
    forms: dict[str, Expr] = {
        ">": Op("<", (second, first)),
        ">=": Op("<=", (second, first)),
        "!=": Op("!", (Op("==", (first, second)),)),
        "neg": negated,
        "abs": Op("max", (first, negated)),
        "ceil": Op("neg", (Op("floor", (negated,)),)),
        "round": Op("floor", (Op("+", (first, 0.5)),)),
        "sqrt": Op("^", (first, 0.5)),
        "mod": Op("-", (first, Op("*", (second, Op("floor", (Op("/", (first, second)),)))))),
    }
    if op not in forms:
        raise NotCompiled
    return forms[op]


def _offsets(lists: Sequence[Sequence[object]]) -> Integers:
    return np.cumsum([0, *map(len, lists)], dtype=np.int64)


def _packed(lists: Sequence[Sequence[int]]) -> tuple[Integers, Integers]:
    return _offsets(lists), np.fromiter(chain.from_iterable(lists), dtype=np.int64)


class NetWalker(Walker):
    """The same walk as `Walker`'s, 10 to 50 times as fast. The kernel has the transitions by falling priority."""

    def __init__(self, dynamics: ProgramDynamics, gauges: Gauges, seed: int) -> None:
        super().__init__(dynamics, seed)
        transitions, rows, rules = dynamics.program.actions, dynamics.rows, list(dynamics.program.commands())

        def rank(event: int) -> float:
            return -evaluate(transitions[event].priority) if transitions[event].timing == "immediate" else np.inf

        def expanded(leaf: Leaf) -> Expr:
            if not isinstance(leaf, Enabled):
                return leaf
            own = (rules[event] for event in dynamics.labels[leaf.name])
            return any_of(Op("&&", (rule.guard, apply(">", rule.rate, 0))) for rule in own)

        self._order = sorted((event for event, followed in enumerate(self._followed) if followed), key=rank)
        levels = [list(level) for priority, level in groupby(self._order, rank) if priority < np.inf]
        self._levels = np.append(_offsets(levels), len(self._order))
        values = [substitute(m.value, expanded) for m in gauges.rows[: len(gauges.value_row)] if m.value is not None]
        distinct = {value: number for number, value in enumerate(dict.fromkeys(values))}
        self._measures, self._measure_of_row = len(distinct), [distinct[value] for value in values]
        guards = [rules[event].guard for event in self._order]
        rates = [rules[event].rate for event in self._order]
        effects = [
            {place: step_of(new, place) or apply("-", new, Count(place)) for place, new in rules[event].updates.items()}
            for event in self._order
        ]
        self._effects = _packed([[rows[place] for place in changes] for changes in effects])
        self._readers = _readers([*zip(guards, rates, strict=True), *((value,) for value in distinct)], rows)
        exprs = [*rates, *distinct, *(change for changes in effects for change in changes.values())]
        listed = [list(_guard_postfix(guard, rows)) for guard in guards]
        listed += [list(_postfix(expr, rows)) for expr in exprs]
        codes, operands = np.array(list(chain.from_iterable(listed)), dtype=np.float64).reshape(-1, 2).T
        self._program = _offsets(listed), codes.astype(np.int64), operands.copy()
        self._work_of_a_step = 2 + len(self._order) // 16

    def advance(self, states: States, duration: float, most_work: float, observe: Observer | None = None) -> Floats:
        if not 0 < duration < np.inf:
            return super().advance(states, duration, most_work, observe)
        size, longest = states.shape[1], 0
        markings, unspent = np.ascontiguousarray(states.T, dtype=np.float64), np.full(size, duration)
        sums, fired = np.zeros((size, self._measures)), np.zeros((size, len(self._order)), dtype=np.int64)
        offered, net = (
            np.zeros(len(self._order), dtype=np.int64),
            (self._program, self._levels, self._effects, self._readers),
        )
        for column, seed in enumerate(np.ravel(self._random.integers(2**32, size=size)).tolist()):
            most_steps = int(min((most_work - self.work) // self._work_of_a_step, 2**62))
            end, steps = kernel.run(
                *net, markings[column], duration, most_steps, seed, sums[column], fired[column], offered
            )
            if end == kernel.FAULT:
                raise NotCompiled
            self.work += 100 + steps * self._work_of_a_step
            self.visits, longest = self.visits + steps, max(longest, steps)
            if end == kernel.OUT_OF_STEPS:
                break
            unspent[column] = 0
        if not np.isfinite(sums).all():
            raise NotCompiled
        states[:], self.steps = markings.T, self.steps + longest
        for event, count in zip(self._order, offered.tolist(), strict=True):
            self.offered[event] += count
        if isinstance(observe, Tally):
            firings = np.zeros((len(self.offered), size), dtype=np.int64)
            firings[self._order] = fired.T
            observe.add(sums.T[self._measure_of_row], firings)
        return unspent


def _readers(items: Iterable[Iterable[Expr]], rows: Mapping[str, int]) -> tuple[Integers, Integers]:
    found: list[list[int]] = [[] for _ in rows]
    for number, exprs in enumerate(items):
        for place in dict.fromkeys(place for expr in exprs for place in counts(expr)):
            found[rows[place]].append(number)
    return _packed(found)
