"""Named measures: that each has the parts that its kind needs, and refers to what the model has."""

from __future__ import annotations

from collections.abc import Iterator

from pfx.ir.base import Measure
from pfx.ir.codes import BAD_VALUE, DUPLICATE_NAME, MISSING
from pfx.ir.composition import Model
from pfx.ir.diagnostics import Code, Diagnostic, Pointer, diagnose
from pfx.ir.expr import Count, Enabled, Op, is_condition, is_number, leaves, reads_state, show
from pfx.kinds.common.checks import Known
from pfx.kinds.common.interface import interface
from pfx.kinds.common.mean_only import mean_only_keys, misuses

NOT_A_PROBABILITY = Code("not-a-probability", "A probability measure's value is not a condition.")


def check_measures(model: Model) -> Iterator[Diagnostic]:
    """A measure may use the model's default keys and labels, and the means and throughputs that stand before it."""
    if not model.measures:
        return
    offered = interface(model)
    keys, labels = dict(offered.keys), dict(offered.labels)
    quantities, actions = Known("quantity", keys), Known("label", labels)
    averaged = mean_only_keys(model)
    seen: set[tuple[str, str]] = set()
    for index, measure in enumerate(model.measures):
        at = ("measures", index)
        if (measure.kind, measure.name) in seen:
            message = f"two measures of kind {measure.kind} are named '{measure.name}'"
            yield diagnose(DUPLICATE_NAME, message, (*at, "name"), "rename one")
        seen.add((measure.kind, measure.name))
        yield from _check_shape(measure, at)
        yield from _check_references(measure, quantities, actions, at)
        yield from misuses(measure, averaged, (*at, "value")) if averaged else ()
        if measure.kind in ("mean", "throughput"):
            (keys if measure.kind == "mean" else labels)[measure.name] = None


def _check_shape(measure: Measure, at: Pointer) -> Iterator[Diagnostic]:
    what, value = f"the {measure.kind} measure '{measure.name}'", measure.value
    rate, place = measure.arrival_rate, (*at, "arrival_rate")
    if rate != 0 and not measure.is_time:
        yield diagnose(BAD_VALUE, f"{what} takes no 'arrival_rate'", place, "only a time has one")
    elif reads_state(rate) or (is_number(rate) and rate < 0):
        yield diagnose(BAD_VALUE, f"the arrival rate of {what} must be a constant that is not negative", place)
    if measure.kind == "throughput":
        if value is not None:
            yield diagnose(BAD_VALUE, f"{what} takes no 'value'", (*at, "value"), "list what it counts under 'labels'")
    elif value is None:
        hint = "to count firings, set its kind to throughput" if measure.labels else "give an expression such as #queue"
        yield diagnose(MISSING, f"{what} has no 'value'", at, hint)
    elif measure.labels and not measure.is_time:
        hint = "only a throughput, a response_time or a system_time has them"
        yield diagnose(BAD_VALUE, f"{what} takes no 'labels'", (*at, "labels"), hint)
    elif measure.kind == "probability" and not is_condition(value):
        if is_number(value) and not 0 <= value <= 1:
            yield diagnose(BAD_VALUE, f"{what} is {show(value)}; it must be a condition", (*at, "value"))
        elif isinstance(value, Count) or (isinstance(value, Op) and value.op in ("+", "-")):
            message = f"{what} is not a condition, so it reports a mean, which may exceed 1"
            yield diagnose(NOT_A_PROBABILITY, message, (*at, "value"), "compare it, as in #queue > 0", "warning")


def _check_references(measure: Measure, quantities: Known, labels: Known, at: Pointer) -> Iterator[Diagnostic]:
    user = f"measure '{measure.name}'"
    for leaf in () if measure.value is None else dict.fromkeys(leaves(measure.value)):
        known = labels if isinstance(leaf, Enabled) else quantities
        if isinstance(leaf, Count | Enabled) and leaf.name not in known:
            yield known.unknown(user, leaf.name, (*at, "value"))
    for index, label in enumerate(measure.labels):
        if label not in labels:
            yield labels.unknown(user, label, (*at, "labels", index))
