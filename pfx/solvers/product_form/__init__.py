"""Product-form queueing networks."""

from __future__ import annotations

from collections.abc import Iterator

from pfx.ir.composition import Model
from pfx.ir.feature_names import RELEASED
from pfx.ir.network import QueueingNetwork
from pfx.solvers.budget import Cost
from pfx.solvers.interface import Assessment, Conditions, Method
from pfx.solvers.problem import Problem


class ProductForm(Method):
    accepts = RELEASED - {"Petri nets", "PEPA models", "chains", "compositions"}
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
