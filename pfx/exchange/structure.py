"""Comparing two models without solving them."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from pfx.core.dynamics import Dynamics, Floats, States
from pfx.ir.composition import Model
from pfx.ir.document import Document
from pfx.ir.feature_names import THROUGH_NETS
from pfx.ir.features import require
from pfx.solvers.fixed_point import prepare
from pfx.statespace.measures import Rewards

_DRAWING = ("position", "bends", "caption")
_UNORDERED = ("places", "transitions", "inputs", "outputs", "inhibitors")
_MOST_STEPS = 200
_MOST_CELLS = 2_000_000

ACCEPTS = THROUGH_NETS


def _canonical(value: Any, key: str = "") -> Any:
    if isinstance(value, dict):
        return {name: _canonical(item, name) for name, item in value.items() if name not in _DRAWING}
    if isinstance(value, list):
        items = list(map(_canonical, value))
        return sorted(items, key=lambda item: item.get("name") or item["place"]) if key in _UNORDERED else items
    return value


def same_parts(first: Document, second: Document) -> bool:
    """Whether two documents are equal but for their drawing and the order of a net's nodes and arcs."""
    dumps = (each.model_dump(mode="json", include={"parameters", "model"}) for each in (first, second))
    ours, theirs = map(_canonical, dumps)
    return bool(ours == theirs)


@dataclass(frozen=True)
class Walk:
    steps: int
    states: int
    difference: str = ""


def walk_together(first: Model, second: Model, tolerance: float) -> Walk:
    """Follow both jump chains from their starts, and compare each measure's mean after every move.

    The means are the same for any two models that lump to one chain, however each stores its state. A throughput's
    value is the rate of its labels, or their probability in a vanishing state. The walk ends once it is wide.
    """
    steps = widest = 0
    for (ours, size), (theirs, _) in zip(_means(first), _means(second), strict=False):
        shared = [name for name in ours if name in theirs]
        if not shared:
            return Walk(steps, widest, "the two share no measure")
        scale = max(abs(ours[name]) for name in shared)
        for name, value in ours.items():
            other = theirs.get(name, 0.0)
            if not math.isclose(value, other, rel_tol=tolerance, abs_tol=1e-12 * scale):
                return Walk(steps, widest, f"after {steps} moves, {name} is {value:.9g} against {other:.9g}")
        steps, widest = steps + 1, max(widest, size)
    return Walk(steps, widest)


def _means(source: Model) -> Iterator[tuple[dict[str, float], int]]:
    require(source, ACCEPTS, "the comparison of moves")
    model, dynamics = prepare(source)
    rewards = Rewards(model, dynamics)
    states, weights = dynamics.initial, np.array(dynamics.initial_probabilities, dtype=np.float64)
    for _ in range(_MOST_STEPS):
        means = {f"{m.kind}({m.name})": float(column @ weights) for m, column in rewards.values(states)}
        if model.default_measures:
            means = {f"mean({key})": value for key, value in dynamics.means(states, weights).items()} | means
        size = states.shape[1]
        flows, states, weights = _jump(dynamics, states, weights)
        rates = {label: sum(flows[e] * n for e, n in events.items()) for label, events in dynamics.labels.items()}
        if model.default_measures:
            means |= {f"throughput({label})": rate for label, rate in rates.items()}
        for measure in model.measures:
            if measure.kind == "throughput":
                rates[measure.name] = means[f"throughput({measure.name})"] = sum(map(rates.__getitem__, measure.labels))
        yield means, size
        if states.size > _MOST_CELLS:
            return


def _jump(dynamics: Dynamics, states: States, weights: Floats) -> tuple[list[float], States, Floats]:
    """Each event's mean rate, and the distribution after one move. A dead state stays where it is."""
    moves = [move for move in dynamics.moves(states) if not dynamics.events[move.event].is_passive]
    totals = np.zeros(states.shape[1])
    for move in moves:
        np.add.at(totals, move.source, move.rate)
    flows = [0.0] * len(dynamics.events)
    targets, shares = [states[:, totals == 0]], [weights[totals == 0]]
    for move in moves:
        target = states[:, move.source].astype(np.int64)
        for row, change in move.changes.items():
            target[row] += change
        targets.append(target)
        shares.append(weights[move.source] * move.rate / totals[move.source])
        immediate = dynamics.events[move.event].is_immediate
        flows[move.event] += float(np.sum(shares[-1] if immediate else weights[move.source] * move.rate))
    distinct, numbers = np.unique(np.hstack(targets), axis=1, return_inverse=True)
    return flows, distinct, np.bincount(numbers.ravel(), np.concatenate(shares)).astype(np.float64)
