"""Measures of which only the mean is right, and the uses of a key that need more than its mean."""

from __future__ import annotations

from collections.abc import Container, Iterable, Sequence

from pfx.ir.base import Measure
from pfx.ir.composition import Model
from pfx.ir.diagnostics import Code, Diagnostic, Pointer, diagnose
from pfx.ir.expr import counts
from pfx.ir.expr.linear import nonlinear_keys

MEAN_ONLY = Code("mean-only", "A translation kept only the mean of a key, and more of its distribution is asked for.")


def counted_keys(measures: Sequence[Measure], also: Iterable[str] = ()) -> set[str]:
    """The keys whose whole distribution is needed, by `also` or by the measures, directly or through earlier ones."""
    keys = set(also)
    for measure in reversed(measures):
        if measure.value is not None:
            whole = measure.kind == "mean" and measure.name in keys
            keys.update(counts(measure.value) if whole else nonlinear_keys(measure.value))
    return keys


def is_mean_only(measure: Measure, keys: Container[str]) -> bool:
    """Whether a measure is marked so, or is a mean made from one of these `keys`."""
    if measure.kind != "mean" or measure.value is None:
        return False
    return measure.mean_only or any(key in keys for key in counts(measure.value))


def mean_only_keys(model: Model) -> set[str]:
    """Among the named means of a model and of its components."""
    keys: set[str] = set()
    for component in model.components if model.kind == "composition" else ():
        keys.update(f"{component.name}.{key}" for key in (mean_only_keys(component.model) if component.model else ()))
    for measure in model.measures:
        if measure.mean_only or (keys and is_mean_only(measure, keys)):
            keys.add(measure.name)
    return keys


def beyond_the_mean(asker: str, key: str, at: Pointer = ()) -> Diagnostic:
    message = f"{asker} needs the distribution of '{key}', but the translation that made this model kept only its mean"
    return diagnose(MEAN_ONLY, message, at, "solve the queueing network itself, before converting or lowering")


def misuses(measure: Measure, keys: Container[str], at: Pointer) -> list[Diagnostic]:
    """Each of the mean-only `keys` that a measure uses other than linearly."""
    used = () if measure.value is None else dict.fromkeys(nonlinear_keys(measure.value))
    return [beyond_the_mean(f"measure '{measure.name}'", key, at) for key in used if key in keys]
