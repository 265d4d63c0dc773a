"""A model as its properties see it: its dynamics, and the meaning of each name."""

from __future__ import annotations

from collections.abc import Collection

import numpy as np

from pfx.ir.base import Measure
from pfx.ir.composition import Model
from pfx.ir.expr import Count, Enabled, Expr, Op, any_of, is_condition
from pfx.kinds.base import Earning
from pfx.kinds.common.interface import interface
from pfx.kinds.common.mean_only import mean_only_keys
from pfx.kinds.common.measures import carry
from pfx.kinds.registry import kind_of
from pfx.solvers.fixed_point import prepare
from pfx.statespace.prepare import require_timed

_COUNTED = "the keys of a property"
TIME = Earning("time", 1)


class Subject:
    """The expressions here are over the quantities and labels of `dynamics`. `model` is the compiled one.

    `mentioned` are the names that the properties use, whose whole distribution a translation must keep.
    """

    def __init__(self, bound: Model, mentioned: Collection[str], in_order: bool) -> None:
        self.words = words = kind_of(bound).vocabulary(bound)
        bound, starts = kind_of(bound).open_starts(bound)
        self.model, self.dynamics = prepare(_reporting(bound, mentioned), in_order=in_order)
        self.is_start_open = bool(starts)
        """Whether it has several start states, and no probabilities for them. They are all explored."""
        if starts:
            self.dynamics.initial = np.array([[one[name] for one in starts] for name in self.dynamics.variables])
            self.dynamics.initial_probabilities = [1 / len(starts)] * len(starts)
        require_timed(self.dynamics)
        keys: dict[str, Expr] = {key: Count(key) for key in self.dynamics.quantities}
        reported = carry(self.model, keys, {label: (label,) for label in self.dynamics.labels})
        reported = tuple(one for one in reported if one.name != _COUNTED and not one.is_time)
        values = [(one, one.value) for one in reported if one.value is not None]
        self.mean_only = {one.name for one, _ in values if one.mean_only}
        self.numbers = {one.name: value for one, value in values if one.kind == "mean"} | dict(words.numbers)
        self.keys = self.numbers.keys() - {one.name for one in words.rewards}
        """Those of the numbers that a bare name may be meant for."""
        self.labels = {one.name: value for one, value in values if one.kind == "probability" and is_condition(value)}
        self.labels |= words.labels
        throughputs = {one.name: one.labels for one in reported if one.kind == "throughput"}
        self.enabled = {name: any_of(map(Enabled, labels)) for name, labels in throughputs.items()}
        self.rewards = {TIME.name or "": TIME}
        """A bare name is a reward of the model's own, or else a mean, before any other kind of measure."""
        for one in sorted(reported, key=lambda one: (one.kind == "mean", one.kind == "throughput")):
            earning = Earning(f"{one.kind}({one.name})", 0 if one.value is None else one.value, labels=one.labels)
            self.rewards |= {one.name: earning, f"{one.kind}({one.name})": earning}
        self.rewards |= {one.name: one for one in words.rewards if one.name}
        self.throughputs = {self.rewards[f"throughput({name})"] for name in throughputs}


def _reporting(model: Model, mentioned: Collection[str]) -> Model:
    """The model with a measure for each mentioned key and label, and one that needs more of the keys than a mean."""
    offered, own = interface(model), {(one.kind, one.name) for one in model.measures}
    keys = sorted(name for name in mentioned if name in offered.keys or ("mean", name) in own)
    added = [Measure(name=key, value=Count(key)) for key in keys if ("mean", key) not in own]
    added += [
        Measure(name=label, kind="throughput", labels=(label,))
        for label in sorted(mentioned)
        if label in offered.labels and ("throughput", label) not in own
    ]
    averaged = mean_only_keys(model)
    if counted := [Count(key) for key in keys if key not in averaged]:
        added.append(Measure(name=_COUNTED, value=Op("max", (*counted, 0))))
    return model.replace(measures=(*model.measures, *added))
