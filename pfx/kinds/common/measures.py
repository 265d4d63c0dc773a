"""Carrying a model's measures into the terms of the model that it becomes."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from typing import TypeVar

from pfx.ir.base import Formalism, Measure
from pfx.ir.codes import UNKNOWN_NAME
from pfx.ir.diagnostics import InvalidModel, suggestion
from pfx.ir.expr import Count, Enabled, Expr, Leaf, any_of, substitute
from pfx.kinds.common.mean_only import is_mean_only, misuses

_Model = TypeVar("_Model", bound=Formalism)


def named_measures(
    model: Formalism,
    quantities: Mapping[str, Expr],
    labels: Mapping[str, Sequence[str]],
    mean_only: Collection[str] = (),
) -> tuple[Measure, ...]:
    """The model's named measures in new terms.

    `quantities` gives the new expression for each default `#key`, and `labels` the new labels for each default label.
    A key or label that is not a default one names an earlier mean or throughput among the measures. The
    expressions of the keys in `mean_only` have only the right mean.
    """
    averaged = set(mean_only)
    values: dict[str, Expr] = {}
    groups: dict[str, Sequence[str]] = {}

    def unknown(measure: Measure, name: str, known: Sequence[str]) -> InvalidModel:
        message = f"measure '{measure.name}' uses '{name}', which the model does not have"
        return InvalidModel.of(UNKNOWN_NAME, message, ("measures", measure.name), suggestion(name, known))

    def group(measure: Measure, label: str) -> Sequence[str]:
        found = labels.get(label, groups.get(label))
        if found is None:
            raise unknown(measure, label, [*labels, *groups])
        return found

    def carried(measure: Measure) -> Measure:
        def leaf(node: Leaf) -> Expr:
            if isinstance(node, Enabled):
                return any_of(map(Enabled, group(measure, node.name)))
            found = quantities.get(node.name, values.get(node.name)) if isinstance(node, Count) else node
            if found is None:
                raise unknown(measure, node.name, [*quantities, *values])
            return found

        if averaged and (faults := misuses(measure, averaged, ("measures", measure.name))):
            raise InvalidModel(faults)
        if measure.mean_only or (averaged and is_mean_only(measure, averaged)):
            measure = measure.replace(mean_only=True)
            averaged.update([] if measure.name in quantities else [measure.name])
        value = None if measure.value is None else substitute(measure.value, leaf)
        members = tuple(member for label in measure.labels for member in group(measure, label))
        if measure.kind == "throughput":
            groups[measure.name] = members
        elif measure.kind == "mean" and value is not None:
            values[measure.name] = value
        return measure.replace(value=value, labels=members)

    return tuple(map(carried, model.measures))


def with_defaults(model: _Model, defaults: Sequence[Measure]) -> _Model:
    """The model with some default measures among its named ones, if it reports its defaults. Its own hide them."""
    own = {(measure.kind, measure.name) for measure in model.measures}
    added = [measure for measure in defaults if model.default_measures and (measure.kind, measure.name) not in own]
    return model.replace(measures=(*model.measures, *added)) if added else model


def carry(
    model: Formalism,
    quantities: Mapping[str, Expr],
    labels: Mapping[str, Sequence[str]],
    more_defaults: Sequence[Measure] = (),
    mean_only: Collection[str] = (),
    own_defaults: Sequence[Measure] = (),
) -> tuple[Measure, ...]:
    """All that the model reports, as named measures in new terms: see `named_measures`.

    `more_defaults` are its utilisations and response times, already in new terms, and `own_defaults` are
    further ones in the model's own terms. A throughput of no labels is 0.
    """
    defaults = [
        *(Measure(name=key, value=value, mean_only=key in mean_only) for key, value in quantities.items()),
        *(Measure(name=key, kind="throughput", labels=tuple(members)) for key, members in labels.items()),
        *more_defaults,
    ]
    named = named_measures(with_defaults(model, own_defaults), quantities, labels, mean_only)
    reported = [*(defaults if model.default_measures else ()), *named]
    return tuple({(measure.kind, measure.name): measure for measure in reported}.values())
