"""A block whose flows and means come from the closed form that another package gives."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np

from pfx.core.dynamics import Floats
from pfx.ir.codes import BROKEN_PLUGIN
from pfx.ir.composition import Component
from pfx.ir.diagnostics import InvalidModel
from pfx.ir.expr import Count, Expr
from pfx.kinds.common.block_classes import HasClosedForm, block_class, parameters_of
from pfx.kinds.common.interface import component_interface
from pfx.markov.hessenberg import SATURATED
from pfx.solvers.inap.blocks.base import Alone, End, Steady, Table
from pfx.solvers.inap.blocks.explored import FiniteBlock
from pfx.solvers.inap.blocks.station_form import number

_Measure = TypeVar("_Measure")


class _Solution(NamedTuple):
    throughput: Mapping[str, float]
    mean: Mapping[str, float]
    load: float | None


class InstalledBlock(Alone):
    """What RCAT asks of its structure is read from the first states of its model, which are not solved."""

    def __init__(self, origin: Component, explored: FiniteBlock) -> None:
        block = block_class(origin.use)
        assert block is not None
        self.name, self.ports, self._explored = explored.name, explored.ports, explored
        self.promised_by = origin.use or ""
        self._solve, self._own = cast(HasClosedForm, block).solve, component_interface(origin)
        self._parameters = {key: number(value) for key, value in parameters_of(block, origin).items()}

    def _fault(self, what: str) -> InvalidModel:
        message = f"the closed form of '{self.promised_by}', in component '{self.name}', {what}"
        return InvalidModel.of(BROKEN_PLUGIN, message, hint="--method ctmc solves the model without it")

    def _solution(self, inputs: Floats) -> _Solution:
        rates = dict.fromkeys(self._own.passive, 0.0) | dict(zip(self.ports.inputs, inputs.tolist(), strict=True))
        try:
            given: Mapping[str, Any] = self._solve(dict(self._parameters), dict(rates))
            flows, means = ({key: float(v) for key, v in given.get(kind, {}).items()} for kind in _Solution._fields[:2])
            load = None if given.get("load") is None else float(given["load"])
        except Exception as error:  # someone else's code
            raise self._fault(f"failed at the rates {rates}: {type(error).__name__}: {error}") from error
        strange = {*given} - {*_Solution._fields} or {*flows} - {*self._own.labels} or {*means} - {*self._own.keys}
        if strange:
            raise self._fault(f"gives '{min(strange)}', which is not a field of a solution or a name in its model")
        if missing := [label for label in self.ports.outputs if label not in flows]:
            raise self._fault(f"gives no throughput for '{missing[0]}'")
        if not all(0 <= flow < math.inf for flow in flows.values()) or not (load is None or load >= 0):
            raise self._fault(f"gives a throughput or a load that is negative or not a number at the rates {rates}")
        driven = {label: rates[label] for label in rates if label in self.ports.inputs or label not in self._own.active}
        return _Solution(driven | flows, means, load)

    def flows(self, inputs: Floats) -> Floats:
        flows = self._solution(inputs).throughput
        return np.array([flows[label] for label in self.ports.outputs])

    def steady(self, inputs: Floats) -> Steady:
        steady = _InstalledSteady(self._solution(inputs), self._explored, inputs)
        if steady.stable and not all(map(math.isfinite, steady.given.mean.values())):
            raise self._fault("gives a mean that is not finite, though its load is not 1 or more")
        return steady

    def pace(self) -> float:
        return self._explored.pace()

    def undoable(self, nonbinding: Collection[End]) -> Iterable[End]:
        return self._explored.undoable(nonbinding)

    def uncovered(self, nonbinding: Collection[End], certain: Collection[str]) -> str:
        return self._explored.uncovered(nonbinding, certain)

    def balances(self) -> Iterable[Mapping[End, int]]:
        return self._explored.balances()

    def sorts(self, carrying: Collection[End]) -> list[list[End]] | None:
        return self._explored.sorts(carrying)

    def jobs_at_start(self, carried: Mapping[End, int]) -> int:
        return self._explored.jobs_at_start(carried)

    def may_fire(self, label: str) -> bool:
        return self._explored.may_fire(label)


class _InstalledSteady(Steady):
    """A measure that the closed form does not give is taken from the block's states."""

    def __init__(self, given: _Solution, explored: FiniteBlock, inputs: Floats) -> None:
        self.given, self._explored, self._inputs = given, explored, inputs
        if given.load is not None:
            self.load, self.stable, self.slack = given.load, given.load < SATURATED, 1 - given.load

    @cached_property
    def _solved(self) -> Steady:
        while self._explored.grow(self._inputs):
            pass
        return self._explored.steady(self._inputs)

    def _from_states(self, measure: Callable[[Steady], _Measure]) -> _Measure:
        found = measure(self._solved)
        while self._explored.grow(self._inputs):
            del self._solved
            found = measure(self._solved)
        self._doubt = self._doubt or self._solved.doubt
        return found

    def throughput(self, label: str) -> float:
        known = self.given.throughput
        return known[label] if label in known else self._from_states(lambda solved: solved.throughput(label))

    def mean(self, expr: Expr) -> float:
        if isinstance(expr, Count) and expr.name in self.given.mean:
            return self.given.mean[expr.name]
        return self._from_states(lambda solved: solved.mean(expr))

    def table(self, exprs: Sequence[Expr], depth: float) -> Table:
        return self._from_states(lambda solved: solved.table(exprs, depth))
