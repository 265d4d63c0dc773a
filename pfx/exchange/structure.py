"""Comparing two models without solving them."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pfx.core.dynamics import Dynamics, Floats, Moves, States
from pfx.ir.composition import Model
from pfx.ir.document import Document
from pfx.ir.feature_names import THROUGH_NETS
from pfx.ir.features import require
from pfx.ir.progress import progress
from pfx.solvers.fixed_point import prepare
from pfx.statespace.measures import Rewards

_DRAWING = ("position", "bends", "caption")
_UNORDERED = ("places", "transitions", "inputs", "outputs", "inhibitors")
_MOST_STEPS = 200
_MOST_CELLS = 20_000_000
"""The moves of one walk times the variables of a state: about two seconds."""

ACCEPTS = THROUGH_NETS


def _canonical(value: Any, key: str = "") -> Any:
    if isinstance(value, dict):
        # The times of a trace that names a file are that file's, which is not written with the model.
        unwritten = ("times",) if key == "trace" and value["file"] else ()
        return {name: _canonical(item, name) for name, item in value.items() if name not in (*_DRAWING, *unwritten)}
    if isinstance(value, list):
        items = list(map(_canonical, value))
        if key == "routes":  # only the order of one class's routes from one node can matter
            return sorted(items, key=lambda route: (route["from"], route["class"]))
        return sorted(items, key=_identity) if key in _UNORDERED else items
    return float(f"{value:.13g}") if isinstance(value, float) else value


def _identity(part: dict[str, Any]) -> list[str]:
    return [str(part.get(field)) for field in ("name", "place", "node", "class")]


def same_parts(first: Document, second: Document) -> bool:
    """Whether two documents are equal but for their drawing, rounding, and the order of nodes, arcs and routes."""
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
    value is the rate of its labels, or their probability in a vanishing state. The walk ends once either model has
    spent `_MOST_CELLS`.

    A timed move that changes nothing is no part of a chain, and a writer may add one, so those are not followed. But
    one model may stay put where the other moves among states that lump together, so a second walk follows them.
    """
    for source in (first, second):
        require(source, ACCEPTS, "the comparison of moves")
    models = prepare(first), prepare(second)
    walk = _walk(models, tolerance, follows_loops=False)
    if walk.difference and not (again := _walk(models, tolerance, follows_loops=True)).difference:
        return again
    return walk


def _walk(models: Sequence[tuple[Model, Dynamics]], tolerance: float, follows_loops: bool) -> Walk:
    steps = widest = 0
    with progress("verifying: comparing moves", _MOST_STEPS) as update:
        for (ours, size), (theirs, _) in zip(*(_means(*each, follows_loops) for each in models), strict=False):
            shared = [name for name in ours if name in theirs]
            if ours and not shared:
                return Walk(steps, widest, "the two share no measure")
            scale = max((abs(ours[name]) for name in shared), default=0)
            for name, value in ours.items():
                other = theirs.get(name, 0.0)
                if not math.isclose(value, other, rel_tol=tolerance, abs_tol=1e-12 * scale):
                    return Walk(steps, widest, f"after {steps} moves, {name} is {value:.9g} against {other:.9g}")
            steps, widest = steps + 1, max(widest, size)
            update(steps)
    return Walk(steps, widest)


def _means(model: Model, dynamics: Dynamics, follows_loops: bool) -> Iterator[tuple[dict[str, float], int]]:
    rewards, spent = Rewards(model, dynamics), 0
    states, weights = dynamics.initial, np.array(dynamics.initial_probabilities, dtype=np.float64)
    for _ in range(_MOST_STEPS):
        means = {f"{m.kind}({m.name})": float(column @ weights) for m, column in rewards.values(states)}
        if model.default_measures:
            means = {f"mean({key})": value for key, value in dynamics.means(states, weights).items()} | means
        moves = [move for move in dynamics.moves(states) if not dynamics.events[move.event].is_passive]
        flows = _flows(dynamics, moves, weights)
        rates = {label: sum(flows[e] * n for e, n in events.items()) for label, events in dynamics.labels.items()}
        if model.default_measures:
            means |= {f"throughput({label})": rate for label, rate in rates.items()}
        for measure in model.measures:
            if measure.kind == "throughput":
                rates[measure.name] = means[f"throughput({measure.name})"] = sum(map(rates.__getitem__, measure.labels))
        yield means, states.shape[1]
        made = sum(len(move.source) for move in moves)
        spent += len(states) * made
        if spent > _MOST_CELLS or made * made / len(weights) > _MOST_CELLS:  # the second is about the next step's moves
            return
        if not follows_loops:
            moves = [move if dynamics.events[move.event].is_immediate else _without_loops(move) for move in moves]
        states, weights = _jump(states, weights, moves)


def _totals(moves: Sequence[Moves], size: int) -> Floats:
    totals = np.zeros(size)
    for move in moves:
        np.add.at(totals, move.source, move.rate)
    return totals


def _flows(dynamics: Dynamics, moves: Sequence[Moves], weights: Floats) -> list[float]:
    """Each event's mean rate, or its probability if it is immediate."""
    totals, flows = _totals(moves, len(weights)), [0.0] * len(dynamics.events)
    for move in moves:
        rate = move.rate / totals[move.source] if dynamics.events[move.event].is_immediate else move.rate
        flows[move.event] += float(np.sum(weights[move.source] * rate))
    return flows


def _without_loops(move: Moves) -> Moves:
    changing = np.zeros(len(move.source), dtype=np.bool_)
    for change in move.changes.values():
        changing |= np.not_equal(change, 0)
    return move._replace(rate=np.where(changing, move.rate, 0.0))


def _jump(states: States, weights: Floats, moves: Sequence[Moves]) -> tuple[States, Floats]:
    """The distribution after one move. A dead state stays where it is."""
    totals = _totals(moves, len(weights))
    targets, shares = [states[:, totals == 0].astype(np.int64)], [weights[totals == 0]]
    for move in moves:
        target = states[:, move.source].astype(np.int64)
        for row, change in move.changes.items():
            target[row] += change
        targets.append(target)
        shares.append(weights[move.source] * move.rate / np.where(totals, totals, 1)[move.source])
    reached = np.hstack(targets)
    if not len(reached):
        return states, weights
    reached = reached[:, order := np.lexsort(reached)]
    first = np.flatnonzero(np.concatenate([[True], (reached[:, 1:] != reached[:, :-1]).any(axis=0)]))
    return reached[:, first], np.add.reduceat(np.concatenate(shares)[order], first)
