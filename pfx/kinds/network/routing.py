"""How a served job chooses where to go: a class for each way."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from typing import ClassVar, NamedTuple

from pfx.core.value_checks import NOISE
from pfx.ir.binding import constant
from pfx.ir.expr import Expr, Op, add, apply, evaluate, is_number, names
from pfx.ir.network import Route, RoutingRule

Visit = tuple[str, str]
"""A node and a class."""


class Outcome(NamedTuple):
    """What may follow a service: another visit, a port, or with neither, leaving the network."""

    probability: Expr
    target: Visit | None = None
    port: str | None = None


def target_of(route: Route) -> Visit | None:
    return None if route.target is None else (route.target, route.to_class or route.job_class)


class Routing(ABC):
    """The routes of one class from one node, and the rule by which a job takes one of them."""

    independent: ClassVar[bool] = False
    """Whether a job chooses with no regard to the state or to other jobs, as product form requires."""

    def __init__(self, routes: Sequence[Route]) -> None:
        self.routes = routes

    @abstractmethod
    def routed(self) -> Expr:
        """The probability that a job takes any of the routes."""

    @abstractmethod
    def outcomes(self, closed: bool) -> list[Outcome]:
        """What may follow the service of a job of a closed or an open chain.

        Unless the routing is `independent`, a probability only shows that the outcome is possible.
        """


class Probabilistic(Routing):
    """If the probabilities sum to less than 1, the remaining jobs leave the network."""

    independent = True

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


class LoadDependent(Routing):
    """A table of probabilities for each threshold on the jobs of the class at the node."""

    def __init__(self, routes: Sequence[Route], thresholds: Iterable[Expr]) -> None:
        super().__init__(routes)
        self.rows = {least: Probabilistic([r for r in routes if r.min_jobs == least]) for least in thresholds}

    def routed(self) -> Expr:
        """The largest sum if one exceeds 1, and otherwise the least."""
        sums = [row.routed() for row in self.rows.values()]
        if not all(map(is_number, sums)):
            return next(total for total in sums if not is_number(total))
        return most if (most := max(map(evaluate, sums))) > 1 + NOISE else min(map(evaluate, sums))

    def outcomes(self, closed: bool) -> list[Outcome]:
        rows = (row.outcomes(closed) for row in self.rows.values())
        return [each._replace(probability=apply("/", each.probability, len(self.rows))) for r in rows for each in r]


class ByRule(Routing):
    """Each job takes exactly one of the routes, whatever their probabilities are."""

    name: ClassVar[str]
    reads_targets: ClassVar[bool] = True

    def __init__(self, routes: Sequence[Route], rule: RoutingRule) -> None:
        super().__init__(routes)
        self.rule = rule

    def routed(self) -> Expr:
        return int(bool(self.routes))

    def outcomes(self, closed: bool) -> list[Outcome]:
        total = add(route.weight for route in self.routes)
        return [Outcome(apply("/", r.weight, total), target_of(r), r.port) for r in self.routes] or [Outcome(1)]


class RoundRobin(ByRule):
    name, reads_targets = "round_robin", False

    def turns(self) -> list[int]:
        """One cycle, as indices of the routes. It needs the weights' values."""
        weights = [int(constant(route.weight)) for route in self.routes]
        thresholds = range(max(weights), 0, -math.gcd(*weights))
        return [i for threshold in thresholds for i, weight in enumerate(weights) if weight >= threshold]


class ShortestQueue(ByRule):
    name = "shortest_queue"


class PowerOfK(ByRule):
    name = "power_of_k"


class LeastUtilisation(ByRule):
    name = "least_utilisation"


RULES = {each.name: each for each in ByRule.__subclasses__()}


class Branching(Routing):
    """The routes of a fork, which are not alternatives."""

    def routed(self) -> Expr:
        return int(bool(self.routes))

    def outcomes(self, closed: bool) -> list[Outcome]:
        return [Outcome(route.probability, target_of(route)) for route in self.routes]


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
