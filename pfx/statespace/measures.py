"""A model's measures under a distribution over its states."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence

import numpy as np

from pfx.core.dynamics import Dynamics, Floats, States, where_enabled
from pfx.core.phase_values import PhaseValues
from pfx.core.vectorise import Compiled, vectorise
from pfx.ir.base import Formalism, Measure
from pfx.ir.codes import ARITHMETIC
from pfx.ir.diagnostics import InvalidModel
from pfx.ir.expr import Count, Enabled, Expr, Leaf, counts, leaves, substitute
from pfx.kinds.common.measures import named_measures
from pfx.kinds.common.results import Measures, record, require_means
from pfx.statespace.explore import StateSpace
from pfx.statespace.histograms import SHOWN_TAIL, histogram


class Rewards:
    """A model's named measures, compiled once for batches of its dynamics' states."""

    def __init__(self, model: Formalism, dynamics: Dynamics) -> None:
        self.model, self.dynamics = model, dynamics
        keys = {key: Count(key) for key in dynamics.quantities}
        self.named = named_measures(model, keys, {label: (label,) for label in dynamics.labels})
        self._valued = [measure for measure in self.named if measure.value is not None]
        self._leaves: dict[Leaf, int] = {}
        self._compiled = [self._compile(measure.value) for measure in self._valued if measure.value is not None]

    def _compile(self, expr: Expr) -> Compiled:
        for leaf in leaves(expr):
            self._leaves.setdefault(leaf, len(self._leaves))
        numbered = substitute(expr, lambda leaf: Count(str(self._leaves[leaf])))
        return vectorise(numbered, {key: int(key) for key in counts(numbered)})

    def values(self, states: States) -> list[tuple[Measure, Floats]]:
        """Each named measure that has a state expression, with its value in each state."""
        asks_moves = any(isinstance(leaf, Enabled) for leaf in self._leaves)
        moves = self.dynamics.moves(states) if asks_moves else []

        def column(leaf: Leaf) -> Floats:
            if not isinstance(leaf, Enabled):
                return self.dynamics.quantity(leaf.name, states)
            return where_enabled(self.dynamics.labels[leaf.name], moves, states.shape[1])

        columns = [column(leaf) for leaf in self._leaves]
        return [
            (measure, np.broadcast_to(np.asarray(compiled(columns), dtype=np.float64), states.shape[1]))
            for measure, compiled in zip(self._valued, self._compiled, strict=True)
        ]

    def totals(self, states: States, probabilities: Floats) -> Floats:
        """Σ probability × value over a batch, for the default means and then the named values. Batches add up."""
        means = self.dynamics.means(states, probabilities) if self.model.default_measures else {}
        totals = [means[key] for key in self.dynamics.quantities] if means else []
        for measure, values in self.values(states):
            undefined = ~np.isfinite(values)
            if undefined.any():
                self._refuse_undefined(measure, states[:, undefined & (probabilities != 0)])
                values = np.where(undefined, 0, values)
            totals.append(float(values @ probabilities))
        return np.array(totals, dtype=np.float64)

    def _refuse_undefined(self, measure: Measure, states: States) -> None:
        if states.shape[1]:
            message = f"measure '{measure.name}' has no value in the state ({self.dynamics.describe(states[:, 0])})"
            raise InvalidModel.of(ARITHMETIC, message, ("measures", measure.name), "guard it with a condition")

    def report(self, totals: Floats, throughputs: Mapping[str, float]) -> Measures:
        """The measures, from the sum of `totals` over all the states and the throughput of each label."""
        numbers = iter(totals.tolist())
        found: Measures = {"mean": {}, "throughput": {}}
        if self.model.default_measures:
            found = {"mean": {key: next(numbers) for key in self.dynamics.quantities}, "throughput": dict(throughputs)}
        for measure in self.named:
            flow = float(sum(throughputs[label] for label in measure.labels))
            record(found, measure, None if measure.value is None else next(numbers), flow)
        return found

    def over(self, space: StateSpace, probabilities: Floats) -> Measures:
        return self.report(self._summed(space, probabilities), space.throughputs(probabilities))

    def _summed(self, space: StateSpace, probabilities: Floats) -> Floats:
        totals: Floats = np.sum([self.totals(states, probabilities[run]) for run, states in space.batches()], axis=0)
        return totals

    def watch(self, space: StateSpace) -> Callable[[Floats], Floats]:
        """From probabilities to the sums that the measures are made of, each linear in the probabilities."""

        def sums(probabilities: Floats) -> Floats:
            flows = space.throughputs(probabilities)
            reported = [sum(flows[label] for label in measure.labels) for measure in self.named if measure.labels]
            reported += flows.values() if self.model.default_measures else ()
            return np.concatenate([self._summed(space, probabilities), reported])

        return sums

    def conditions(self) -> Iterator[Expr]:
        """The named values over the dynamics' variables, leaving `enabled` as it is.

        They serve to place a cut, so a chain that is written out and has no counter gives none.
        """
        if isinstance(self.dynamics.quantities, PhaseValues) and len(self.dynamics.variables) == 1:
            return iter(())

        def expanded(leaf: Leaf) -> Expr:
            return self.dynamics.quantities[leaf.name] if isinstance(leaf, Count) else leaf

        return (substitute(measure.value, expanded) for measure in self._valued if measure.value is not None)


def measure(model: Formalism, dynamics: Dynamics, space: StateSpace, probabilities: Floats) -> Measures:
    """All that the model reports, under these probabilities of the space's states."""
    return Rewards(model, dynamics).over(space, probabilities)


class QueueLengths:
    """For each of some keys of `mean`, the probability that its value is 0, 1, 2, …."""

    def __init__(self, model: Formalism, dynamics: Dynamics, keys: Sequence[str]) -> None:
        named = [measure.name for measure in model.measures if measure.kind == "mean"]
        require_means(keys, [*dynamics.quantities, *named] if model.default_measures else named)
        asked = tuple(Measure(name=key, value=Count(key)) for key in keys if key not in named)
        self._keys, self._rewards = keys, Rewards(model.replace(measures=(*model.measures, *asked)), dynamics)

    def over(self, space: StateSpace, probabilities: Floats) -> dict[str, Floats]:
        found: dict[str, Floats] = {key: np.zeros(0) for key in self._keys}
        for run, states in space.batches() if self._keys else ():
            values = {m.name: column for m, column in self._rewards.values(states) if m.kind == "mean"}
            for key, so_far in found.items():
                more = histogram(key, values[key], probabilities[run], len(so_far))
                found[key] = more + np.pad(so_far, (0, len(more) - len(so_far)))
        return found

    def watch(self, space: StateSpace) -> Callable[[Floats], Floats]:
        """Each entry, raised by the least that is shown, so that only those that are shown need their own digits."""
        return lambda shares: np.concatenate([*self.over(space, shares).values()]) + SHOWN_TAIL * shares.sum()
