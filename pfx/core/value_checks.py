"""Checking that a number in a model lies in its range."""

from __future__ import annotations

from collections.abc import Callable, Iterator

from pfx.ir.codes import BAD_VALUE
from pfx.ir.diagnostics import Diagnostic, Pointer, diagnose
from pfx.ir.expr import Expr, is_number, number_text, reads_state

NOISE = 1e-9
"""Probabilities that miss their total by less than this, and rates that differ by less, differ only by rounding."""

_RANGES: dict[str, Callable[[float], bool]] = {
    "positive": lambda value: value > 0,
    "0 or more": lambda value: value >= 0,
    "between 0 and 1": lambda value: 0 <= value <= 1 + NOISE,
    "a whole number, 0 or more": lambda value: value >= 0 and value == int(value),
    "a whole number, 1 or more": lambda value: value >= 1 and value == int(value),
    "a number": lambda value: True,
}

Found = Iterator[Diagnostic]


def range_faults(value: Expr | None, wanted: str, what: str, at: Pointer) -> Found:
    if isinstance(value, bool):
        yield diagnose(BAD_VALUE, f"{what} is {str(value).lower()}; it must be {wanted}", at)
    elif is_number(value):
        if not _RANGES[wanted](value):
            yield diagnose(BAD_VALUE, f"{what} is {number_text(value)}; it must be {wanted}", at)
    elif value is not None and reads_state(value):
        hint = "for a rate that follows the number of jobs, give the station 'speeds'"
        yield diagnose(BAD_VALUE, f"{what} depends on the state, which only a measure may do", at, hint)
