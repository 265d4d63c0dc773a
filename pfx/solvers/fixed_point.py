"""A composition's fixed point, which is passed to the layers below that need it and cannot solve."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from pfx.ir.base import Measure
from pfx.ir.composition import Composition, Model
from pfx.ir.diagnostics import collecting
from pfx.ir.expr import Count, apply
from pfx.ir.feature_names import EXPLORABLE
from pfx.ir.features import require
from pfx.kinds.base import FixedPoint
from pfx.kinds.common.interface import QUEUE_LENGTH
from pfx.solvers.result import Options

if TYPE_CHECKING:
    from pfx.core.batch.backend import ProgramDynamics

ACCEPTS = EXPLORABLE


def by_inap(flat: Composition, queues: Sequence[str]) -> FixedPoint:
    """The chance that each of these one-server library queues is busy, at INAP's fixed point, and its verdict."""
    from pfx.solvers.inap.method import solve  # loads SciPy, which only a model with a reset should pay for

    require(flat, ACCEPTS, "the search for a fixed point")
    busy = tuple(
        Measure(name=name, kind="utilisation", value=apply("min", Count(f"{name}.{QUEUE_LENGTH}"), 1))
        for name in queues
    )
    with collecting():  # the fixed point defines the reset, whether or not INAP is exact for the model
        result = solve(
            flat.replace(measures=busy, default_measures=False), Options(tolerance=1e-12) if queues else Options()
        )
    # On a ring the order of the jobs matters, although the means have a product form.
    mixes = result.exact and "rings" not in result.details
    return FixedPoint({name: result.measures["utilisation"][name] for name in queues}, mixes)


def prepare(
    model: Model, passive_ok: bool = False, *, in_order: bool = False, counted: Sequence[str] = ()
) -> tuple[Model, ProgramDynamics]:
    """`pfx.statespace.prepare.prepare` for a model that may be a composition."""
    from pfx.statespace import prepare as statespace  # loads NumPy, which a translation need not

    return statespace.prepare(model, passive_ok, in_order=in_order, finder=by_inap, counted=counted)
