"""The quantities of a table, which has a value for each phase."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

from pfx.ir.expr import Count, Expr, Op, add, multiply


class PhaseValues(Mapping[str, Expr]):
    """`tables` has each key's value by phase. Its expression is as long as the chain, so it is made only on request."""

    def __init__(self, phase: Count, tables: Mapping[str, Mapping[int, Expr]], others: Mapping[str, Expr]) -> None:
        self.phase, self.tables = phase, tables
        self._keys, self._made = dict.fromkeys([*tables, *others]), dict(others)

    def __getitem__(self, key: str) -> Expr:
        if key not in self._made:
            self._made[key] = _lookup(self.phase, self.tables[key])
        return self._made[key]

    def __contains__(self, key: object) -> bool:
        return key in self._keys

    def __iter__(self) -> Iterator[str]:
        return iter(self._keys)

    def __len__(self) -> int:
        return len(self._keys)


def _lookup(phase: Count, values: Mapping[int, Expr]) -> Expr:
    """An expression for the value in each phase, with one term for each run of equal values."""
    runs: list[tuple[int, int, Expr]] = []
    for number, value in values.items():
        if runs and runs[-1][1:] == (number - 1, value):
            runs[-1] = (runs[-1][0], number, value)
        elif value != 0:
            runs.append((number, number, value))

    def within(first: int, last: int) -> Expr:
        if first == last:
            return Op("==", (phase, first))
        return Op("&&", (Op(">=", (phase, first)), Op("<=", (phase, last))))

    return add(multiply(value, within(first, last)) for first, last, value in runs)
