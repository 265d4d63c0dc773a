"""What the analyses of time, reduction and reversal answer."""

from __future__ import annotations

from dataclasses import dataclass, fields
from typing import Any, Literal

from pfx.ir.display import Shown
from pfx.ir.document import Document


class _Answer(Shown):
    def to_json(self) -> dict[str, Any]:
        """What the command prints with --json."""
        return {field.name: getattr(self, field.name) for field in fields(self) if field.name != "model"}  # type: ignore[arg-type]


@dataclass(frozen=True, kw_only=True)
class Transient(_Answer):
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
class Passage(_Answer):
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
