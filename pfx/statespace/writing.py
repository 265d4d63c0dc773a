"""The states and edges of a chain from its matrices, with no loop in Python over ordinary edges."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array, vstack

from pfx.core.dynamics import Floats
from pfx.ir.base import Formalism, FrozenDict, Measure
from pfx.ir.chain import Edge, State
from pfx.ir.codes import ARITHMETIC
from pfx.ir.columns import nodes_from
from pfx.ir.diagnostics import InvalidModel
from pfx.ir.expr import Expr
from pfx.ir.names import NameSpace
from pfx.markov.sparse import Sparse, entry_rows
from pfx.statespace.edges import ROUNDING, labelled, summed
from pfx.statespace.explore import StateSpace
from pfx.statespace.measures import Rewards

_RUN = 2**12


class _Coded(Sequence[Any]):
    """A column with few distinct values, as the place of each in a table."""

    def __init__(self, table: Sequence[Any], codes: NDArray[Any]) -> None:
        self._table, self._codes = table, codes

    def __len__(self) -> int:
        return len(self._codes)

    def __getitem__(self, index: Any) -> Any:
        return self._table[self._codes[index]]

    def __iter__(self) -> Iterator[Any]:
        for start in range(0, len(self), _RUN):
            yield from map(self._table.__getitem__, self._codes[start : start + _RUN].tolist())


class _Values(Sequence[FrozenDict[float]]):
    """The `values` of each state, from a row of a matrix. The first state names the keys that are 0 everywhere."""

    def __init__(self, keys: Sequence[str], matrix: Sparse) -> None:
        self._keys, self._matrix = keys, summed(matrix)
        self._unused = [keys[column] for column in np.setdiff1d(np.arange(len(keys)), self._matrix.indices).tolist()]

    def __len__(self) -> int:
        return int(self._matrix.shape[0])

    def __getitem__(self, index: Any) -> Any:
        return next(self._rows(start := range(len(self))[index], start + 1))

    def __iter__(self) -> Iterator[FrozenDict[float]]:
        for start in range(0, len(self), _RUN):
            yield from self._rows(start, start + _RUN)

    def _rows(self, start: int, stop: int) -> Iterator[FrozenDict[float]]:
        first = self._matrix.indptr[start : stop + 1]
        run, ends = slice(first[0], first[-1]), (first - first[0]).tolist()
        numbers = [int(value) if value.is_integer() else value for value in self._matrix.data[run].tolist()]
        pairs = list(zip(map(self._keys.__getitem__, self._matrix.indices[run].tolist()), numbers, strict=True))
        for state, own in enumerate(map(slice, ends, ends[1:]), start):
            yield FrozenDict(pairs[own] if state else [*((key, 0) for key in self._unused), *pairs[own]])


class ChainParts:
    """Collects a chain's edges, and gives them and its states. Without `names` they are s0, s1, and so on."""

    def __init__(self, size: int, tidy: Callable[[float], float] = float, names: Sequence[str] = ()) -> None:
        self._names, self._tidy = names or [f"s{number}" for number in range(size)], tidy
        self._sorts: dict[tuple[str | None, bool, tuple[tuple[str, float], ...]], int] = {}
        self._parts: list[tuple[NDArray[Any], ...]] = []

    @property
    def labels(self) -> set[str | None]:
        """Those that some edge has or emits."""
        return {name for label, _, emits in self._sorts for name in (label, *dict(emits))}

    def add(self, cause: str | None, moves: Sparse, flows: Mapping[str, Sparse]) -> None:
        """The edges that `labelled` gives for each pair of states, in order. Silent self-loops are left out."""
        totals = summed(moves)
        rows, rest = entry_rows(totals), totals.data.copy()
        pairs, fired = rows.astype(np.int64) * totals.shape[1] + totals.indices, {}
        for label, flow in flows.items():
            flow = summed(flow)
            places = np.searchsorted(pairs, entry_rows(flow).astype(np.int64) * totals.shape[1] + flow.indices)
            fired[label] = places.astype(np.int32), flow.data
            rest[places] -= flow.data
        del pairs
        fits = (rest >= -ROUNDING * totals.data) & (cause is None)
        silent = np.flatnonzero(fits & (rest > ROUNDING * totals.data) & (rows != totals.indices))
        found = [self._of_sort(label, places, rates, fits[places]) for label, (places, rates) in fired.items()]
        found += [self._of_sort(None, silent, rest[silent], slice(None)), self._merged(cause, totals, fired, ~fits)]
        del fired, rest
        places, sorts, rates = (np.concatenate(part) for part in zip(*found, strict=True))
        del found
        order = np.argsort(places, kind="stable")
        self._parts.append((rows[places := places[order]], totals.indices[places], sorts[order], rates[order]))

    def add_idle(self, label: str, passive: bool) -> None:
        """An edge with the rate 0, so that a measure or a connection can name a label that never fires."""
        sort = self._sorts.setdefault((label, passive, ()), len(self._sorts))
        self._parts.append((*np.array([[0], [0], [sort]], dtype=np.int32), np.zeros(1)))

    def _of_sort(self, label: str | None, places: NDArray[Any], rates: Floats, kept: Any) -> tuple[NDArray[Any], ...]:
        places = places[kept].astype(np.int32, copy=False)
        sort = self._sorts.setdefault((label, False, ()), len(self._sorts)) if len(places) else 0
        return places, np.full(len(places), sort, dtype=np.int32), rates[kept]

    def _merged(
        self, cause: str | None, totals: Sparse, fired: Mapping[str, Any], wanted: NDArray[np.bool_]
    ) -> tuple[NDArray[Any], ...]:
        """The passive moves, and those that fire several labels in one instant."""
        flows: dict[int, dict[str, float]] = {place: {} for place in np.flatnonzero(wanted).tolist()}
        for label, (places, rates) in fired.items():
            for place, rate in zip(places[wanted[places]].tolist(), rates[wanted[places]].tolist(), strict=True):
                flows[place][label] = rate
        found = [
            (place, self._sorts.setdefault((label, cause is not None, emits), len(self._sorts)), rate)
            for (place, own), total in zip(flows.items(), totals.data[wanted].tolist(), strict=True)
            for label, rate, emits in labelled(cause, total, own)
        ]
        table = np.array(found, dtype=np.float64).reshape(-1, 3)
        return table[:, 0].astype(np.int32), table[:, 1].astype(np.int32), table[:, 2]

    def edges(self) -> tuple[Edge, ...]:
        parts, self._parts = self._parts, []
        source, target, sort, rate = parts[0] if len(parts) == 1 else map(np.concatenate, zip(*parts, strict=True))
        fields: dict[str, Sequence[Any]] = {
            "source": _Coded(self._names, source),
            "target": _Coded(self._names, target),
            "rate": self._numbers(rate),
            "label": _Coded([label for label, _, _ in self._sorts], sort),
        }
        if any(passive for _, passive, _ in self._sorts):
            fields["passive"] = _Coded([passive for _, passive, _ in self._sorts], sort)
        if any(emits for _, _, emits in self._sorts):
            fields["emits"] = _Coded([FrozenDict(emits) for _, _, emits in self._sorts], sort)
        return nodes_from(Edge, **fields)

    def states(self, initial: Floats, keys: Sequence[str], values: Sparse) -> tuple[State, ...]:
        """`values` has a column for each key."""
        return nodes_from(State, name=self._names, initial=self._numbers(initial), values=_Values(keys, values))

    def _numbers(self, values: Floats) -> _Coded:
        distinct = np.unique(values)
        table = [self._tidy(value) or 0 for value in distinct.tolist()]
        return _Coded(table, np.searchsorted(distinct, values).astype(np.min_scalar_type(len(table))))


def value_keys(measures: Sequence[Measure]) -> dict[Expr, str]:
    """A key of the chain for each distinct state expression among the measures."""
    names, keys = NameSpace(str), dict[Expr, str]()
    for measure in sorted(measures, key=lambda measure: measure.kind != "mean"):
        if measure.value is not None and measure.value not in keys:
            prefix = "" if measure.kind == "mean" else f"{measure.kind}."
            keys[measure.value] = names.fresh(prefix + measure.name)
    return keys


def state_values(keys: Mapping[Expr, str], space: StateSpace) -> Sparse:
    """A row for each state and a column for each key."""
    if not keys:
        return csr_array((space.size, 0))
    asked = Formalism(measures=tuple(Measure(name=key, value=value) for value, key in keys.items()))
    rewards, batches = Rewards(asked, space.dynamics), []
    for run, states in space.batches():
        table = np.array([column for _, column in rewards.values(states)])
        for column, state in np.argwhere(~np.isfinite(table))[:1].tolist():
            name = list(keys.values())[column]
            message = f"measure '{name}' has no value in the state ({space.describe(run.start + state)})"
            raise InvalidModel.of(ARITHMETIC, message, ("measures", name), "guard it with a condition")
        batches.append(csr_array(table.T))
    return vstack(batches, format="csr")
