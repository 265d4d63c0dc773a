"""Picking measures by pattern, as --select does."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TypeVar

from pfx.ir.codes import USAGE
from pfx.ir.diagnostics import UsageError, suggestion
from pfx.kinds.common.results import fits
from pfx.solvers.result import Result

_Value = TypeVar("_Value")


def selected(measures: Mapping[str, Mapping[str, _Value]], patterns: Sequence[str]) -> dict[str, dict[str, _Value]]:
    """The measures that match `mean(cpu)`, `mean(cpu.*)`, a whole kind `mean`, or a key `cpu`. No pattern picks all."""
    spellings = {(kind, key): (f"{kind}({key})", kind, key) for kind, table in measures.items() for key in table}
    chosen = set() if patterns else set(spellings)
    for pattern in patterns:
        found = [name for name, texts in spellings.items() if any(fits(pattern, text) for text in texts)]
        if spellings and not found:
            hint = suggestion(pattern, (texts[0] for texts in spellings.values()))
            raise UsageError.of(USAGE, f"--select {pattern!r} matches no measure", hint=hint)
        chosen.update(found)
    return {kind: {key: v for key, v in table.items() if (kind, key) in chosen} for kind, table in measures.items()}


def narrowed_result(result: Result, patterns: Sequence[str]) -> Result:
    """The result with only the measures that the patterns pick, and their intervals."""
    if not patterns:
        return result
    kept, details = selected(result.measures, patterns), dict(result.details)
    if result.intervals:
        details["intervals"] = {
            kind: {key: ends for key, ends in table.items() if key in kept.get(kind, ())}
            for kind, table in result.intervals.items()
        }
    return replace(result, measures=kept, details=details)
