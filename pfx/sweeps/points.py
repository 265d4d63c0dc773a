"""The points of a sweep, and the work at one of them."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, field
from decimal import Decimal, InvalidOperation
from itertools import islice, product
from typing import Any, Literal

from pfx.analysis.query.questions import Questions
from pfx.analysis.results import with_named_infinities
from pfx.ir.binding import bind, define
from pfx.ir.codes import APPROXIMATE, USAGE
from pfx.ir.diagnostics import Diagnostic, InvalidModel, NoAnswer, Unstable, UsageError, collecting
from pfx.ir.display import Measured
from pfx.ir.document import Document
from pfx.ir.limits import Limits, limits, past_limit
from pfx.kinds.check import check
from pfx.kinds.common.results import Measures
from pfx.solvers.methods import solve_model
from pfx.solvers.result import Intervals, Options

Point = dict[str, float]
Status = Literal["ok", "unstable", "invalid", "no answer"]


def point_text(point: Point) -> str:
    return ", ".join(f"{name} = {value:g}" for name, value in point.items())


def axis(text: str) -> list[float]:
    """The values of `1,2,4` or `start:stop:step`, or of a list of both. The stop is included."""
    values: list[Decimal] = []
    for part in text.split(","):
        try:
            numbers = [Decimal(word) for word in part.split(":")]  # decimal, so that 0:0.3:0.1 ends at 0.3
        except InvalidOperation:
            numbers = []
        if not 1 <= len(numbers) <= 3 or not all(n.is_finite() and math.isfinite(n) for n in numbers):
            raise UsageError.of(USAGE, f"{part!r} is not a number or a range", hint="write 1,2,4 or 1:9:0.5")
        start, stop, step = numbers[0], numbers[min(1, len(numbers) - 1)], (*numbers[2:], Decimal(1))[0]
        if not float(step) or (stop - start) / step < 0:
            raise UsageError.of(
                USAGE, f"steps of {step} never lead from {start} to {stop}", hint="write start:stop:step"
            )
        if (count := int((stop - start) / step) + 1) + len(values) > limits().points:
            raise past_limit("points", f"the range {part} has too many points")
        values += (start + i * step for i in range(count))
    return [int(value) if value == int(value) and abs(value) < 2**53 else float(value) for value in values]


def grid(over: Mapping[str, Iterable[float]]) -> list[Point]:
    """Every combination, with the last parameter changing fastest."""
    axes = [
        list(
            dict.fromkeys(
                value if isinstance(value, int) else float(value) for value in islice(values, limits().points + 1)
            )
        )
        for values in over.values()
    ]
    if not axes or not all(axes):
        raise UsageError.of(USAGE, "a sweep needs at least one parameter, and a value for each")
    if math.prod(map(len, axes)) > limits().points:
        raise past_limit("points", "the sweep has too many points")
    return [dict(zip(over, values, strict=True)) for values in product(*axes)]


@dataclass(frozen=True)
class Row:
    """One point. `message` says why there is no answer or no exact one, and what the solver warned of."""

    parameters: Point
    status: Status
    exact: bool | None = None
    method: str = ""
    message: str = ""
    measures: Measures = field(default_factory=dict)
    intervals: Intervals = field(default_factory=dict)

    def to_json(self) -> dict[str, Any]:
        return {name: with_named_infinities(v) for name, v in asdict(self).items() if v or name != "intervals"}


@dataclass(frozen=True)
class Sweep(Measured):
    rows: tuple[Row, ...]

    def records(self) -> list[dict[str, Any]]:
        """The tidy table: a column for each parameter and each measure, such as `mean(cpu)`.

        An estimate also has the ends of its interval, `mean(cpu) low` and `mean(cpu) high`.
        """
        keys = dict.fromkeys((kind, key) for row in self.rows for kind in row.measures for key in row.measures[kind])
        estimated = {(kind, key) for row in self.rows for kind, table in row.intervals.items() for key in table}
        own = ("status", "exact", "method", "message")
        return [
            {
                **{f"parameter({name})" if name in own else name: value for name, value in row.parameters.items()},
                **{name: getattr(row, name) for name in own[:-1]},
                **{f"{kind}({key})": row.measures.get(kind, {}).get(key) for kind, key in keys},
                **{
                    f"{kind}({key}) {end}": bound
                    for kind, key in filter(estimated.__contains__, keys)
                    for end, bound in zip(
                        ("low", "high"), row.intervals.get(kind, {}).get(key, (None, None)), strict=True
                    )
                },
                "message": row.message,
            }
            for row in self.rows
        ]


@dataclass(frozen=True)
class Task:
    """All that a worker needs to solve any point.

    Every point has the same seed, so simulated points share their random numbers and differ less by chance.
    """

    document: Document
    method: str
    options: Options
    limits: Limits
    questions: Questions | None = None
    """If given, their values are reported in place of the steady state, as measures of the kind "property"."""

    def at(self, point: Point) -> tuple[Document, Questions | None]:
        return self.questions.given(self.document, point) if self.questions else (define(self.document, point), None)

    def __call__(self, point: Point) -> Row:
        with self.limits.applied(), collecting() as found:
            try:
                document, questions = self.at(point)
                if errors := [fault for fault in check(document) if fault.severity == "error"]:
                    raise InvalidModel(errors)
                if questions:
                    return self._asked(point, document, questions, found)
                result = solve_model(bind(document), self.method, self.options)
            except (InvalidModel, NoAnswer) as error:
                status: Status = "invalid" if isinstance(error, InvalidModel) else "no answer"
                causes = "; ".join(_cause(fault, bool(self.questions)) for fault in error.diagnostics)
                return Row(point, "unstable" if isinstance(error, Unstable) else status, message=causes)
        remarks = _remarks([] if result.exact else [result.verdict], found)
        return Row(point, "ok", result.exact, result.method, remarks, result.measures, result.intervals)

    def _asked(self, point: Point, document: Document, questions: Questions, found: list[Diagnostic]) -> Row:
        from pfx.analysis.query.answering import answer

        result = answer(document, questions, self.options.tolerance)
        doubts = [one.verdict for one in result.answers.values() if not one.exact]
        if doubts and self.options.exact:
            raise NoAnswer.of(APPROXIMATE, doubts[0])
        values = {name: value for key, one in result.answers.items() for name, value in one.columns(key).items()}
        return Row(point, "ok", result.exact, "ctmc", _remarks(doubts[:1], found), {"property": values})


def _cause(fault: Diagnostic, placed: bool) -> str:
    return f"{fault.location}: {fault.message}" if placed and fault.location else fault.message


def _remarks(doubts: list[str], found: Iterable[Diagnostic]) -> str:
    warnings = (fault.message for fault in found if fault.severity == "warning" and fault.code != APPROXIMATE)
    return "; ".join([*doubts, *warnings])
