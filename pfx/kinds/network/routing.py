"""How a served job chooses where to go: a class for each way."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from enum import IntEnum
from typing import ClassVar, NamedTuple

from pfx.core.value_checks import NOISE
from pfx.ir.expr import Expr, Op, add, apply, evaluate, is_number, names
from pfx.ir.network import Route

Visit = tuple[str, str]
"""A station and a class."""


class Outcome(NamedTuple):
    """What may follow a service: another visit, a port, or with neither, leaving the network."""

    probability: Expr
    target: Visit | None = None
    port: str | None = None


def target_of(route: Route) -> Visit | None:
    return None if route.target is None else (route.target, route.to_class or route.job_class)


class Choice(IntEnum):
    """How a simulator picks one of a routing's outcomes."""

    BY_PROBABILITY = 0


class Routing(ABC):
    """The routes of one class from one station, and the rule by which a job takes one of them."""

    choice: ClassVar[Choice]
    independent: ClassVar[bool] = False
    """Whether a job chooses with no regard to the state or to other jobs, as product form requires."""

    def __init__(self, routes: Sequence[Route]) -> None:
        self.routes = routes

    @abstractmethod
    def routed(self) -> Expr:
        """The probability that a job takes any of the routes."""

    @abstractmethod
    def outcomes(self, closed: bool) -> list[Outcome]:
        """What may follow the service of a job of a closed or an open chain."""


class Probabilistic(Routing):
    """If the probabilities sum to less than 1, the remaining jobs leave the network."""

    choice, independent = Choice.BY_PROBABILITY, True

    def routed(self) -> Expr:
        shares = [route.probability for route in self.routes]
        numbers = [share for share in shares if is_number(share)]
        return math.fsum(numbers) if len(numbers) == len(shares) else add(shares)

    def outcomes(self, closed: bool) -> list[Outcome]:
        """The probabilities sum to 1: rounding noise is scaled away."""
        found = [Outcome(route.probability, target_of(route), route.port) for route in self.routes]
        total = self.routed()
        if not is_number(total):
            if closed or _always_one(total):
                return found
            return [*found, Outcome(apply("max", 0, apply("-", 1, total)))]
        if total < 1 - NOISE:
            return [*found, Outcome(1 - total)]
        if abs(total - 1) < 1e-15:
            return found
        return [outcome._replace(probability=apply("/", outcome.probability, total)) for outcome in found]


def _always_one(total: Expr) -> bool:
    """Whether a sum of probabilities such as p + (1 − p) is 1 whatever its parameters are.

    A rational function that is 1 at two unrelated points is taken to be 1 everywhere.
    """
    pending = [total]
    while pending:
        if isinstance(node := pending.pop(), Op):
            if node.op not in ("+", "-", "*", "/", "neg"):
                return False
            pending += node.args
    points = ({name: math.log(i + offset) / 7 for i, name in enumerate(names(total))} for offset in (math.pi, 1.2345))
    return all(abs(evaluate(total, point) - 1) < 1e-13 for point in points)
