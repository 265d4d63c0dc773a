"""Product-form queueing networks."""

from __future__ import annotations

from collections.abc import Iterator

from pfx.ir.composition import Model
from pfx.ir.feature_names import RELEASED
from pfx.ir.network import QueueingNetwork
from pfx.solvers.budget import Cost
from pfx.solvers.interface import Assessment, Conditions, Method
from pfx.solvers.problem import Problem

_SOMETIMES = {
    "deterministic times",
    "general times",
    "Poisson and Student times",
    "interarrival times",
    "state-dependent arrivals",
    "preloaded stations",
    "routers",
    "class priorities",
    "non-preemptive priority",
    "preemptive priority",
    "LCFS",
    "random order",
    "SJF and LJF",
    "SEPT and LEPT",
    "DPS and GPS",
    "LCFS-PR of the oldest job",
    "dropping by class",
    "blocking after service",
    "waiting outside",
}
"""Features that leave a product form where only a mean matters, or where the jobs never feel them."""


class ProductForm(Method):
    accepts = RELEASED - {"Petri nets", "PEPA models", "chains", "compositions"} | _SOMETIMES
    least_cost = Cost.FORMULA
    conditions_key = "product_form"

    def assess(self, problem: Problem) -> Iterator[Assessment]:
        """It is tried on every network: even without a product form, the traffic equations may show an overload."""
        yield Assessment("product-form", "the network has a product form", Cost.FORMULA, applies=None, exact=True)

    def conditions(self, model: Model) -> Conditions:
        from pfx.kinds.network.form import product_form_obstacles

        assert isinstance(model, QueueingNetwork)
        obstacles = product_form_obstacles(model)
        return Conditions(not obstacles, obstacles)


METHOD = ProductForm()
solve = METHOD.solve
