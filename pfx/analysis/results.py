"""What the analyses of time, reduction and reversal answer."""

from __future__ import annotations

import math
from dataclasses import dataclass, fields
from typing import Any, Literal

from pfx.ir.display import Measured, Shown
from pfx.ir.document import Document


class _Answer(Shown):
    def to_json(self) -> dict[str, Any]:
        """What the command prints with --json."""
        return {field.name: getattr(self, field.name) for field in fields(self) if field.name != "model"}  # type: ignore[arg-type]


@dataclass(frozen=True, kw_only=True)
class Transient(_Answer, Measured):
    """Measures over time: by kind and key, a value for each of `times`.

    `error_bound` is on the sum of the errors in the states' probabilities, at any of the times, with the `lost_mass` of
    a truncation included. Unless `bound_proven`, it is an estimate.
    """

    method: str
    exact: bool
    verdict: str
    error_bound: float
    bound_proven: bool
    states: int
    lost_mass: float
    times: list[float]
    measures: dict[str, dict[str, list[float]]]


@dataclass(frozen=True, kw_only=True)
class Passage(_Answer, Measured):
    """The time from a firing of `start`, in equilibrium, to the next of `stop`. `error_bound` is that of `cdf`.

    `stop` comes with `probability`, and in the same instant with the probability `instant`, which `cdf` includes and
    `pdf` does not. A moment or quantile that is infinite, since `stop` may never come, is None.
    """

    method: str
    exact: bool
    verdict: str
    error_bound: float
    bound_proven: bool
    states: int
    start: str
    stop: str
    times: list[float]
    pdf: list[float]
    cdf: list[float]
    mean: float | None
    standard_deviation: float | None
    quantiles: dict[str, float | None]
    probability: float
    instant: float


@dataclass(frozen=True, kw_only=True)
class Answer(_Answer):
    """The `value` of one property: a number, which may be infinite; true or false; or the two ends of a range.

    `error_bound` is on the number, or on those that a condition compares with thresholds, with what a cut loses
    included. Unless `bound_proven`, it is an estimate. `compared` are the values behind a condition's thresholds.
    """

    value: float | bool | list[float]
    exact: bool
    method: str
    verdict: str
    error_bound: float
    bound_proven: bool
    states: int
    lost_mass: float
    compared: list[float]
    is_check: bool
    """Whether it is a condition with a threshold or a filter in it, and so fails if it is false."""

    def columns(self, key: str) -> dict[str, float]:
        """As single values, for a table."""
        if isinstance(self.value, list):
            return {f"{key} {end}": value for end, value in zip(("min", "max"), self.value, strict=True)}
        return {key: self.value}

    def failure_message(self, key: str) -> str:
        values = ", ".join(f"{value:.9g}" for value in self.compared)
        behind = f": the values are {values}" if self.compared[1:] else f": the value is {values}" if values else ""
        return f"{' '.join(key.split())} does not hold{behind}"


@dataclass(frozen=True, kw_only=True)
class Query(_Answer):
    """The answer to each property, under its name or else its text."""

    answers: dict[str, Answer]

    @property
    def values(self) -> dict[str, float | bool | list[float]]:
        return {key: answer.value for key, answer in self.answers.items()}

    @property
    def exact(self) -> bool:
        return all(answer.exact for answer in self.answers.values())

    @property
    def failed(self) -> list[str]:
        """The thresholds that do not hold."""
        return [key for key, answer in self.answers.items() if answer.is_check and not answer.value]

    def to_json(self) -> dict[str, Any]:
        answers = {key: answer.to_json() for key, answer in self.answers.items()}
        found: dict[str, Any] = with_named_infinities(
            {"exact": self.exact, "values": self.values, "failed": self.failed, "answers": answers}
        )
        return found


def with_named_infinities(data: Any) -> Any:
    """JSON has no infinite number, so one is the string "Infinity" or "-Infinity", which most languages parse."""
    if isinstance(data, dict):
        return {key: with_named_infinities(value) for key, value in data.items()}
    if isinstance(data, list):
        return list(map(with_named_infinities, data))
    return f"{'-' * (data < 0)}Infinity" if isinstance(data, float) and math.isinf(data) else data


@dataclass(frozen=True, kw_only=True)
class Reduction(_Answer):
    """The lumped `model`. An infinite one is lumped `by_block`, and the numbers then count its blocks' phases."""

    model: Document
    states_before: int
    states_after: int
    by_block: bool = False

    def summary(self) -> str:
        what = "phases of the blocks" if self.by_block else "states"
        return f"{what}: {self.states_before:,} before lumping, {self.states_after:,} after"


@dataclass(frozen=True, kw_only=True)
class Reversal(_Answer):
    """The time-reversed `model`. `reversible` is about the moves between states, not their labels; None is unknown."""

    model: Document
    form: Literal["network", "components", "chain"]
    reversible: bool | None

    def summary(self) -> str:
        how = {
            "network": "as a network, with its routes turned round",
            "components": "block by block, with active and passive labels swapped",
            "chain": "as one chain",
        }
        verdict = {True: "is reversible", False: "is not reversible", None: "is too large to test for reversibility"}
        return f"the model {verdict[self.reversible]}; it was reversed {how[self.form]}"


@dataclass(frozen=True, kw_only=True)
class Equivalence(_Answer):
    """True when two models are strongly equivalent. Otherwise `reason` tells them apart.

    `exact` is false if either keeps only the steady state of its source.
    """

    equal: bool
    exact: bool
    reason: str
    tolerance: float
    states: tuple[int, int]
    classes: int

    def __bool__(self) -> bool:
        return self.equal

    def summary(self) -> str:
        return f"{'strongly equivalent' if self.equal else 'not strongly equivalent'}: {self.reason}"
