"""All that a converter in this repository may import besides `pfx.ir`.

A name is imported when it is first asked for, so detecting a format loads no numerics. To offer another, add its
import below. Offer an operation on models, not the parts that it is made of.
"""

from __future__ import annotations

import ast
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pfx.core import program
    from pfx.core.distributions import exponential_rate, mean_time, same_rate, takes_no_time
    from pfx.core.distributions.expolynomial import density_integral
    from pfx.core.flattening import Flattening, factors, given, ratio
    from pfx.core.graphs import connected_parts, reachable
    from pfx.core.program import Command, Program
    from pfx.core.shapes import step_of, within
    from pfx.core.value_checks import NOISE
    from pfx.exchange.generator import whole_generator
    from pfx.formats.extras import MARK, Extras
    from pfx.formats.format import FEATURES, Format, ReadOptions, SeveralNets, Support, Written, lazy
    from pfx.formats.source import Source, Spot
    from pfx.formats.xml import DECLARATION, add, child, children, legal_text, local_name, serialise, text_of
    from pfx.kinds.base import Context
    from pfx.kinds.check import check
    from pfx.kinds.commands.formulas import expanded, formula_order
    from pfx.kinds.commands.reshaping import with_action_rewards, with_own_variables, with_shared_names
    from pfx.kinds.commands.rewards import per_move
    from pfx.kinds.commands.vectors import is_enabled, vectors
    from pfx.kinds.common.measures import carry
    from pfx.kinds.net.edits import guarded, single_server
    from pfx.kinds.net.firing import effect, speed
    from pfx.kinds.net.fitting import with_fitted_phases
    from pfx.kinds.net.overflow import search_for_overflow
    from pfx.kinds.network.check import check_network
    from pfx.kinds.network.disciplines import discipline_of
    from pfx.kinds.network.flow import Flow, Visit, start_of
    from pfx.kinds.network.form import VISITS_ONLY, obstacles, product_form_obstacles, simplest
    from pfx.kinds.network.nodes import nodes_of, noun_of
    from pfx.kinds.network.routing import target_of
    from pfx.kinds.pepa.check import cancelled_rates, structural_errors
    from pfx.kinds.pepa.nesting import within_nesting
    from pfx.kinds.pepa.plain import PlainPepa, plain_pepa
    from pfx.kinds.pepa.tree import Hidden, Join, Process, Tree
    from pfx.kinds.registry import to_program
    from pfx.solvers.fixed_point import by_inap
    from pfx.statespace.bounds import variable_ranges
else:

    @cache
    def _homes() -> dict[str, str]:
        """The module of each name, read from the imports above so that there is one list."""
        (block,) = (node for node in ast.parse(Path(__file__).read_bytes()).body if isinstance(node, ast.If))
        return {alias.name: statement.module for statement in block.body for alias in statement.names}

    def __getattr__(name: str) -> object:
        if name not in _homes():
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(__import__(_homes()[name], fromlist=[name]), name)  # unlike import_module, it finds a module too
