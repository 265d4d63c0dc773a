"""A user's measures on a product-form network: sums of means, and any expression of one station's counts."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from pfx.core.vectorise import vectorise
from pfx.ir.codes import ARITHMETIC, INAPPLICABLE
from pfx.ir.diagnostics import Inapplicable, InvalidModel
from pfx.ir.expr import Enabled, Expr, Op, apply, counts, evaluate, leaves, show
from pfx.ir.expr.linear import linear_terms
from pfx.kinds.network.flow import key_of
from pfx.markov.logarithms import Floats
from pfx.markov.stations import log_weights
from pfx.solvers.product_form.centres import Centre, ClassLattice
from pfx.solvers.product_form.chains import Traffic

_LARGEST_LATTICE = 4_000_000
_FIRST_CUT = 16
_UNSEEN, _FAR_OUT, _HARMLESS = 1e-300, 1e-100, 1e-14  # probabilities


@dataclass
class _Axis:
    """Classes of one closed chain, or open ones, whose counts the expression does not tell apart."""

    chain: Traffic | None
    key: str | None
    load: float = 0.0


@dataclass
class Rewards:
    """Answers from the solved centres. `station_of` gives the station of each key."""

    means: Mapping[str, float]
    station_of: Mapping[str, str]
    centres: Mapping[str, Centre] = field(default_factory=dict)

    def mean(self, expr: Expr) -> float:
        return math.fsum(evaluate(factor) * self._term(term) for factor, term in linear_terms(expr))

    def _term(self, term: Expr) -> float:
        if any(isinstance(leaf, Enabled) for leaf in leaves(term)):
            raise _beyond(term, "asks what is enabled")
        if not isinstance(term, Op):
            return self.means[counts(term)[0]] if counts(term) else float(evaluate(term))
        if len(self._stations(term)) > 1:
            return math.prod(map(self.mean, self._independent_factors(term)))
        values, probabilities = self.distribution(term)
        return float(values @ probabilities)

    def _stations(self, expr: Expr) -> tuple[str, ...]:
        return tuple(dict.fromkeys(self.station_of[key] for key in counts(expr)))

    def _independent_factors(self, term: Op) -> list[Expr]:
        """A product's factors by station. Stations are independent if at most one of them has closed jobs."""
        factors: dict[tuple[str, ...], list[Expr]] = {}
        for arg in term.args:
            factors.setdefault(self._stations(arg), []).append(arg)
        closed = sum(bool(self.centres[name].closed) for name in self._stations(term) if name in self.centres)
        if term.op not in ("*", "&&") or closed > 1 or any(len(stations) > 1 for stations in factors):
            raise _beyond(term, "needs the joint distribution of several stations")
        return [apply(term.op, *args) for args in factors.values()]

    def distribution(self, expr: Expr) -> tuple[Floats, Floats]:
        """An expression's value, and the probability, at each combination of the counts of its one station."""
        keys, stations = counts(expr), self._stations(expr)
        if len(stations) > 1:
            raise _beyond(expr, "needs the joint distribution of several stations")
        centre = self.centres.get(stations[0]) if stations else None
        function = vectorise(expr, {key: row for row, key in enumerate(keys)})
        if centre is None:
            values, probabilities, edge = np.ravel(function(np.zeros((len(keys), 1)))), np.ones(1), np.zeros(1, bool)
        else:
            states, probabilities, edge = _marginal(centre, keys, expr)
            values = np.broadcast_to(function(states), probabilities.shape)
        sizes = np.abs(values := values.astype(np.float64)) * probabilities
        if not np.isfinite(sizes[probabilities > _FAR_OUT]).all():
            raise InvalidModel.of(ARITHMETIC, f"{show(expr)[:80]} has no value in some states", ("measures",))
        if not np.isfinite(sizes).all() or sizes[edge].sum() > 1e3 * _HARMLESS * sizes.sum() + _FAR_OUT:
            raise _beyond(expr, "grows too fast to be summed over an unbounded queue")
        return values, probabilities


def _beyond(expr: Expr, why: str) -> Inapplicable:
    message = f"product form cannot give {show(expr)[:80]}, which {why}"
    return Inapplicable.of(INAPPLICABLE, message, ("measures",), "try --method ctmc or --method simulate")


def _axes(centre: Centre, keys: list[str]) -> tuple[list[_Axis], list[float]]:
    """The axes that `keys` need, and the loads of the open classes that can be summed out."""
    axes: dict[tuple[Traffic | None, str | None], _Axis] = {}
    summed_out = []
    for member in (*centre.closed, *centre.open):
        chain, key = member.chain if member.chain.population else None, key_of(member.visit)
        if chain is None and key not in keys and centre.station.name not in keys:
            summed_out.append(member.load)
        else:
            own = key if key in keys or centre.servers.class_limit else None
            axes.setdefault((chain, own), _Axis(chain, own)).load += member.load
    return list(axes.values()), summed_out


def _marginal(centre: Centre, keys: list[str], expr: Expr) -> tuple[Floats, Floats, NDArray[np.bool_]]:
    """The values of `keys` at each point of a centre's distribution, their probabilities, and which lie near a cut.

    Each open axis is doubled until nothing is seen in its last quarter, or as far as the size allows.
    """
    axes, summed_out = _axes(centre, keys)
    if not axes:
        return np.zeros((len(keys), 1)), np.ones(1), np.zeros(1, bool)
    if centre.closed and centre.marginal is None:
        raise _beyond(expr, "needs a distribution, and the population lattice is too large for that")
    sizes, edges = [axis.chain.population if axis.chain else _FIRST_CUT for axis in axes], [1.0]
    while math.prod(size + 1 for size in sizes) <= _LARGEST_LATTICE and max(edges) > _UNSEEN:
        weights = log_weights(centre.servers, [axis.load for axis in axes], sizes, summed_out)
        lattice = ClassLattice([axis.chain for axis in axes], weights, centre.chains)
        probabilities = lattice.probabilities(np.ones(()) if centre.marginal is None else centre.marginal)
        cuts = zip(axes, lattice.counts, sizes, strict=True)
        near = [(count > 0.75 * size) & (axis.chain is None) for axis, count, size in cuts]
        edges = [float((probabilities * mask).sum()) for mask in near]
        enough = _HARMLESS if max(edges) > _HARMLESS else _UNSEEN
        sizes = [2 * size if edge > enough else size for size, edge in zip(sizes, edges, strict=True)]
    if max(edges) > _HARMLESS:
        raise _beyond(expr, "needs too many combinations of counts")
    possible = probabilities > 0
    by_key = {axis.key: count for axis, count in zip(axes, lattice.counts, strict=True)}
    rows = [sum(lattice.counts) if key == centre.station.name else by_key.get(key, 0) for key in keys]
    states = np.array([np.broadcast_to(row, possible.shape)[possible] for row in rows])
    last = np.broadcast_to(sum(near), possible.shape) > 0
    if any(axis.chain is None for axis in axes):
        last |= probabilities < _UNSEEN  # the axis may have ended by underflow, not at its cut
    return states, probabilities[possible], last[possible]
