"""The solution methods by name, and the one gate through which each is assessed or run."""

from __future__ import annotations

import math
from importlib import import_module
from typing import TYPE_CHECKING, Literal, get_args

from pfx.ir.codes import INAPPLICABLE, NOT_CONVERGED
from pfx.ir.composition import Model
from pfx.ir.diagnostics import Inapplicable, NoAnswer
from pfx.ir.features import require
from pfx.kinds.registry import with_phases
from pfx.solvers.result import Options, Result

if TYPE_CHECKING:
    from pfx.solvers.interface import Method

MethodName = Literal["auto", "product-form", "inap", "quasi-separable", "embedded", "ctmc", "simulate"]
"""Each name after `auto` is a package of `pfx.solvers`. Among attempts of equal cost, the earlier name goes first."""

METHODS: tuple[str, ...] = get_args(MethodName)[1:]


def method_named(name: str) -> Method:
    method: Method = import_module(f"pfx.solvers.{name.replace('-', '_')}").METHOD
    return method


def admitting(name: str, model: Model, options: Options) -> Method:
    """The method, if it accepts every feature of the model and of the question. Otherwise raises `Inapplicable`."""
    method = method_named(name)
    require(model, method.accepts, f"the method {name}")
    if options.distribution and not method.lists_states:
        message = f"the method {name} never builds the whole chain, so it cannot list the probability of every state"
        raise Inapplicable.of(INAPPLICABLE, message, hint="use --method ctmc")
    return method


def run_method(model: Model, name: str, options: Options) -> Result:
    model = model if method_named(name).has_clocks else with_phases(model)
    result = admitting(name, model, options).solve(model, options)
    for kind, values in result.measures.items():
        for key, value in values.items():
            if not math.isfinite(value):
                raise NoAnswer.of(NOT_CONVERGED, f"the method {name} gave no finite value for {kind}({key})")
    return result
