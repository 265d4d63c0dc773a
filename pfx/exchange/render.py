"""Finding the way from a model to a format: which translation, which parameters to fix, and what is lost."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import TypeVar

from pfx.exchange.routes import EXPLICIT_CHAIN, STATE_MACHINE, TO_CHAIN, Way, bound, follow, ways
from pfx.formats.format import Format, Written
from pfx.ir.binding import NeedsValues, expressions, freeze, has_colours, parameter_values, unfolded
from pfx.ir.bulk import in_bulk
from pfx.ir.codes import LOSS, REWRITTEN, USAGE
from pfx.ir.composition import Kind
from pfx.ir.diagnostics import (
    Code,
    Diagnostic,
    Inapplicable,
    InvalidModel,
    NoAnswer,
    PfxError,
    UsageError,
    collecting,
    note,
    report,
)
from pfx.ir.document import Document
from pfx.ir.expr import evaluate, names
from pfx.ir.features import require
from pfx.ir.limits import limits
from pfx.ir.wording import first_few
from pfx.kinds.check import check
from pfx.kinds.registry import kind_named, kind_of

PARAMETER_FIXED = Code("parameter-fixed", "A parameter was written as its number, as the output's shape depends on it.")

_MOST_PLACES = 5000
_Made = TypeVar("_Made")


def _translated(document: Document, way: Way) -> Document:
    if not way:
        return document
    made = document.replace(model=follow(way, document.model))
    # A translation takes a symbolic value to be positive, and may divide by it.
    if (zeros := _zero_parameters(document)) and any(found.severity == "error" for found in check(made)):
        raise NeedsValues(zeros)
    return made


def _zero_parameters(document: Document) -> list[str]:
    """The parameters of each expression that is 0 at their present values."""
    values = parameter_values(document.parameters)
    found: list[str] = []
    for expr, _ in expressions(document.model) if values else ():
        with suppress(InvalidModel):  # it reads the state, or a name that is not a parameter
            found += names(expr) if evaluate(expr, values) == 0 else []
    return list(dict.fromkeys(found))


def fixing_parameters(document: Document, make: Callable[[Document], _Made]) -> tuple[_Made, list[Diagnostic]]:
    """`make(document)` with as few parameters fixed as it needs, and what that attempt reported."""
    original = document
    while True:
        with collecting() as found:
            try:
                made = make(document)
            except NeedsValues as need:
                if not any(name in document.parameters for name in need.parameters):
                    message = f"the output's shape would depend on '{need.parameters[0]}', which varies with the state"
                    raise Inapplicable.of(LOSS, message) from None
                document = freeze(document, need.parameters)
                continue
            if fixed := [name for name in original.parameters if name not in document.parameters]:
                message = f"these parameters were replaced by their values: {first_few(fixed, 8)}"
                note(PARAMETER_FIXED, message, ("parameters", fixed[0]))
        return made, found


def render(document: Document, target: Format, allow_loss: bool = False) -> Written:
    """The text of a checked document in a format. A writer that raises `Inapplicable` is offered the next way."""
    writer, own = target.write, document.model.kind
    if writer is None:
        raise UsageError.of(USAGE, f"pfx does not write the format '{target.name}'", hint="see `pfx formats`")

    def write(fitted: Document) -> Written:
        if has_colours(fitted.model) and "colours" not in target.accepts:
            fitted = fitted.replace(model=unfolded(fitted.model))
        require(fitted.model, target.accepts, f"the format {target.name}", LOSS)
        return writer(fitted)

    options = [(kind, way) for kind in sorted(target.kinds, key=lambda kind: kind != own) for way in ways(own, kind)]
    if not options:
        holds = " or ".join(f"a {kind_named(kind).noun}" for kind in target.kinds)
        message = f"the format {target.name} holds {holds}, and a {kind_named(own).noun} cannot be translated to that"
        raise NoAnswer.of(LOSS, message, hint="see `pfx formats` for the formats that can hold it")
    refusals: dict[Way, list[Diagnostic]] = {}
    for kind, way in options:
        declined = refusals.setdefault(tuple(route for route in way if route.is_rewriting), [])
        try:
            with in_bulk():
                written, found = fixing_parameters(document, lambda fixed, by=way: write(_translated(fixed, by)))  # type: ignore[misc]
        except Inapplicable as error:
            declined += error.diagnostics
            continue
        if not allow_loss and _losses(found):
            written, found = _without_loss(document, kind, way, write, _losses(found)[0]) or (written, found)
        if declined and TO_CHAIN in way:
            note(EXPLICIT_CHAIN, f"written as an explicit chain, because {declined[0].message}")
        if has_colours(document.model) and (way or "colours" not in target.accepts):
            note(REWRITTEN, f"{target.title} has no colours, so the net was unfolded")
        _settle(found, allow_loss)
        return written
    # A rewriting that applied has removed the reasons for which the model as it stood was declined.
    raise NoAnswer(next(filter(None, reversed(refusals.values()))))


def _losses(found: list[Diagnostic]) -> list[Diagnostic]:
    return [diagnostic for diagnostic in found if diagnostic.severity == "loss"]


def _without_loss(
    document: Document, kind: Kind, way: Way, write: Callable[[Document], Written], loss: Diagnostic
) -> tuple[Written, list[Diagnostic]] | None:
    """A text that keeps the meaning by giving up the parameters or else the structure, if either will do."""

    def with_numbers(fixed: Document) -> Written:
        bound(fixed.model)
        return write(_translated(fixed, way))

    def state_by_state(fixed: Document) -> Written:
        if kind_of(fixed.model).passive_labels(bound(fixed.model)):
            raise Inapplicable.of(LOSS, "its chain would lack the passive moves that a later connection could drive")
        with replace(limits(), states=min(limits().states, _MOST_PLACES)).applied():
            net = fixed.replace(model=follow(STATE_MACHINE, fixed.model))
        hint = "--allow-loss keeps the structure instead"
        note(EXPLICIT_CHAIN, f"written with a place for each state, because {loss.message}", hint=hint)
        return write(net)

    attempts = [with_numbers] if document.parameters and way else []
    attempts += [state_by_state] if kind == STATE_MACHINE[-1].target else []
    for attempt in attempts:
        with suppress(PfxError), in_bulk():
            written, found = fixing_parameters(document, attempt)
            if not _losses(found):
                return written, found
    return None


def _settle(found: list[Diagnostic], allow_loss: bool) -> None:
    """Refuse with every loss, or pass each on as a warning."""
    losses = [replace(diagnostic, severity="error") for diagnostic in _losses(found)]
    if losses and not allow_loss:
        last = losses[-1]
        losses[-1] = replace(last, hint="; ".join(filter(None, [last.hint, "--allow-loss writes the file anyway"])))
        raise NoAnswer(dict.fromkeys(losses))
    for diagnostic in found:
        report(replace(diagnostic, severity="warning") if diagnostic.severity == "loss" else diagnostic)
