"""Everything that a schema cannot say about a document."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator

from pfx.ir.binding import expressions, fill_in, free_names, has_colours
from pfx.ir.bulk import in_bulk
from pfx.ir.composition import Model
from pfx.ir.diagnostics import Diagnostic, Problems
from pfx.ir.document import Document
from pfx.ir.expr import names
from pfx.kinds.common.block_classes import defined
from pfx.kinds.common.interface import entered_labels
from pfx.kinds.common.measure_checks import check_measures
from pfx.kinds.common.parameters import (
    inline_settings,
    known_values,
    misplaced_state,
    undefined_parameters,
    unused_parameters,
)
from pfx.kinds.registry import kind_of


@in_bulk()
def check(document: Document) -> list[Diagnostic]:
    """The errors and warnings of a document, each with its place. A parameter without a value is neither."""
    model, problems = document.model, Problems()
    symbolic = list(expressions(model))
    has_scopes = model.kind in ("pepa", "composition") or has_colours(model)  # others are spared a walk
    uses = list(free_names(model)) if has_scopes else [(name, at) for expr, at in symbolic for name in names(expr)]
    values = known_values(document, problems)
    problems.errors += [*undefined_parameters(document, uses), *misplaced_state(model, symbolic)]
    problems.errors += kind_of(model).check_parameters(model, values)
    if symbolic:
        model = fill_in(model, values, problems)
    if model.kind == "composition":
        from pfx.kinds.composition.check import unusable_blocks

        if unusable := list(unusable_blocks(model)):
            return _each_once(map(document.placed, [*problems.errors, *unusable]))
    # One fault of an expression is enough; a kind's own check may see the same one again.
    faulty = {found.pointer for found in problems.errors}
    of_kinds = (found for found in _check_model(model, None) if found.pointer not in faulty)
    found = [*problems.errors, *inline_settings(document.model), *of_kinds, *unused_parameters(document, uses)]
    return _each_once(map(document.placed, found))


def _each_once(diagnostics: Iterable[Diagnostic]) -> list[Diagnostic]:
    """Without the repeats that come of using one file for many components."""
    unique: dict[object, Diagnostic] = {}
    for found in diagnostics:
        unique.setdefault((found.code, found.message, found.location or found.pointer), found)
    return list(unique.values())


def _check_model(model: Model, entered: Collection[str] | None) -> Iterator[Diagnostic]:
    """`entered` has the labels that connections enter if the model is a component, and is None if it is not."""
    yield from kind_of(model).check(model, entered)
    yield from check_measures(model)
    if model.kind == "composition":
        inner = entered_labels(model, entered or ())
        for index, component in enumerate(map(defined, model.components)):
            for found in _check_model(component.model, inner[component.name]) if component.model else ():
                yield found.under("components", index, "model")
