"""Which percentiles and distributions are asked for, and the names under which they are reported."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from pfx.ir.base import TIME_KINDS
from pfx.ir.codes import USAGE
from pfx.ir.diagnostics import UsageError
from pfx.kinds.common.results import fits

_PERCENT = r"_p(\d+(?:_\d+)?)"
PERCENTILE_KINDS = rf"(?:{'|'.join(TIME_KINDS)})_p\d+(?:_\d+)?"
"""A regular expression."""
_NAME = re.compile(rf"({'|'.join(TIME_KINDS)})(?:{_PERCENT})?(?:\((.*)\))?", re.DOTALL)

TimeKey = tuple[str, str]
"""`response_time` with a station's key, or `system_time` with a class."""


def percentile_kind(kind: str, percent: float) -> str:
    """The kind of measure that holds a percentile of another: `response_time_p95`, `system_time_p99_9`."""
    return f"{kind}_p{percent:.12f}".rstrip("0").rstrip(".").replace(".", "_")


def percentiles_wanted(
    asked: Sequence[float | str], select: Sequence[str] = (), named: Iterable[TimeKey] = ()
) -> list[str]:
    """The percentiles that are `asked` for, selected by a pattern or `named` in a condition, each by its name.

    A percentile that would not be selected is left out, since it might cost a simulation.
    """
    percents = [_checked(each) for each in asked if not isinstance(each, str)]
    found = [] if select else [percentile_kind(kind, percent) for kind in TIME_KINDS for percent in percents]
    for pattern in select:
        head, bracket, tail = pattern.partition("(")
        own = re.search(rf"(?:time|\*){_PERCENT}\*?$", head)
        levels = [*percents, *([float(own[1].replace("_", "."))] if own else [])]
        for kind in (percentile_kind(kind, percent) for kind in TIME_KINDS for percent in levels):
            if fits(head, kind):
                found.append(f"{kind}({tail.removesuffix(')')})" if bracket else kind)
            elif not own:
                found.append(f"{kind}({pattern})")
        found += [pattern] if head == "system_time" and _NAME.fullmatch(pattern) else []
    found += [f"{kind}({key})" for kind, key in named if kind != "response_time" and _NAME.fullmatch(kind)]
    return list(dict.fromkeys([*found, *(each for each in asked if isinstance(each, str))]))


class Wanted(NamedTuple):
    """What is asked of one time. With neither, it is only the mean."""

    percents: tuple[float, ...]
    distribution: bool

    def names(self, kind: str, key: str) -> list[str]:
        """As `percentiles` takes them."""
        return [f"{each}({key})" for each in (kind, *(percentile_kind(kind, percent) for percent in self.percents))]


class _Question(NamedTuple):
    kind: str
    percent: float | None
    keys: str

    def concerns(self, kind: str, key: str) -> bool:
        return kind == self.kind and fits(self.keys, key)


class TimeQuestions:
    """`percentiles` has numbers, which ask about every time, and names such as `system_time_p95(job)`.

    `distributions` has names such as `response_time(cpu)`. A key may have `*` for any text, or be left out.
    """

    def __init__(self, percentiles: Iterable[float | str], distributions: Iterable[str]) -> None:
        self._percentiles: list[_Question] = []
        for each in percentiles:
            if isinstance(each, str):
                self._percentiles.append(_parsed(each, "system_time_p95(job)"))
            else:
                self._percentiles += [_Question(kind, _checked(each), "*") for kind in TIME_KINDS]
        self.distributions = {name: _parsed(name, "response_time(cpu)") for name in distributions}
        for name in (name for name, question in self.distributions.items() if question.percent is not None):
            raise UsageError.of(USAGE, f"{name!r} is a percentile, which has no distribution", hint="leave out its _p")

    def __bool__(self) -> bool:
        return bool(self._percentiles or self.distributions)

    @property
    def goes_beyond_means(self) -> bool:
        return bool(self.distributions) or any(question.percent for question in self._percentiles)

    def wanted(self, times: Iterable[TimeKey]) -> dict[TimeKey, Wanted]:
        found = {}
        for time in times:
            asked = [question.percent for question in self._percentiles if question.concerns(*time)]
            distribution = any(question.concerns(*time) for question in self.distributions.values())
            if asked or distribution:
                found[time] = Wanted(tuple(sorted({percent for percent in asked if percent})), distribution)
        return found


def _checked(percent: float) -> float:
    if not 0 < percent < 100:
        raise UsageError.of(USAGE, f"a percentile must lie between 0 and 100, not {percent:g}")
    return percent


def _parsed(name: str, example: str) -> _Question:
    if not (match := _NAME.fullmatch(name.strip())):
        raise UsageError.of(USAGE, f"{name!r} is no response time or system time", hint=f"write one as {example!r}")
    return _Question(match[1], _checked(float(match[2].replace("_", "."))) if match[2] else None, match[3] or "*")
