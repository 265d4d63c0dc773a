"""The checks that every kind of model needs: names that repeat or refer to nothing, and numbers out of range."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator

from pfx.ir.codes import BAD_VALUE, DUPLICATE_NAME, UNKNOWN_NAME
from pfx.ir.diagnostics import Diagnostic, Pointer, diagnose, suggestion
from pfx.ir.expr import Expr, is_number, show

_COMPARISONS = 200_000
"""How many names one `Known` compares in all. Suggesting for every fault of a large, broken file would be quadratic."""


class Known:
    """The names of one sort that a model defines."""

    def __init__(self, sort: str, names: Collection[str], advice: str = "") -> None:
        self.sort, self.names, self._advice = sort, names, advice
        self._hints: dict[str, str] = {}

    def __contains__(self, name: str) -> bool:
        return name in self.names

    def unknown(self, user: str, name: str, at: Pointer) -> Diagnostic:
        """The error for a name that is not among them. `user` is the part that refers to it."""
        if name not in self._hints and len(self._hints) * len(self.names) < _COMPARISONS:
            self._hints[name] = suggestion(name, self.names)
        listed = f"there are only {', '.join(self.names)}" if 0 < len(self.names) <= 8 else ""
        hint = self._hints.get(name) or self._advice or listed
        return diagnose(UNKNOWN_NAME, f"{user} refers to the {self.sort} '{name}', which does not exist", at, hint)


def repeated_names(names: Iterable[str], key: str) -> Iterator[Diagnostic]:
    """An error for each item of the list `key` that has the name of an earlier one."""
    first: dict[str, int] = {}
    for index, name in enumerate(names):
        if first.setdefault(name, index) != index:
            yield diagnose(DUPLICATE_NAME, f"two {key} are named '{name}'", (key, index, "name"), "rename one")


def out_of_range(value: Expr | None, what: str, at: Pointer, least: int = 0, whole: bool = False) -> list[Diagnostic]:
    """An error if the value is a number below `least`, or has a fraction where it must be `whole`."""
    if not is_number(value) or (value >= least and not (whole and value % 1)):
        return []
    wanted = f"a whole number, {least} or more" if whole else f"{least} or more"
    return [diagnose(BAD_VALUE, f"{what} is {show(value)}; it must be {wanted}", at)]
