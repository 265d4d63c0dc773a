"""Finding the way from a model to a format: which translation, which parameters to fix, and what is lost."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from importlib import import_module
from typing import TypeVar

from pfx.formats.format import Format, Written
from pfx.ir.binding import NeedsValues, bind, expressions, free_names, freeze, parameter_values
from pfx.ir.bulk import in_bulk
from pfx.ir.codes import LOSS, USAGE
from pfx.ir.composition import Kind, Model
from pfx.ir.diagnostics import (
    Code,
    Diagnostic,
    Inapplicable,
    InvalidModel,
    NoAnswer,
    PfxError,
    UsageError,
    collecting,
    lose,
    note,
    report,
)
from pfx.ir.document import Document
from pfx.ir.expr import evaluate, names
from pfx.ir.limits import limits
from pfx.kinds.check import check
from pfx.kinds.common.interface import interface

PARAMETER_FIXED = Code("parameter-fixed", "A parameter was written as its number, as the output's shape depends on it.")
EXPLICIT_CHAIN = Code(
    "explicit-chain", "The model was written state by state, as the target cannot keep its structure."
)

KIND_NAMES = {
    "queueing_network": "a queueing network",
    "gspn": "a Petri net",
    "pepa": "a PEPA model",
    "chain": "a chain",
    "composition": "a composition",
}
_TRANSLATORS = {"queueing_network": "network", "pepa": "pepa", "chain": "chain", "composition": "composition"}
_MOST_PLACES = 5000
_Made = TypeVar("_Made")


def _bound(model: Model) -> Model:
    if needed := [name for name, _ in free_names(model)]:
        raise NeedsValues(needed)
    return bind(Document(model=model))


def _to_net(model: Model) -> Model:
    name = _TRANSLATORS[model.kind]
    alone = {"passive_ok": False} if model.kind == "pepa" else {}  # a passive action with no partner is an error
    module = f"pfx.kinds.{name}.to_net" + (".build" if name in ("network", "composition") else "")
    net: Model = getattr(import_module(module), f"{name}_to_net")(model, **alone)
    return net


def _to_chain(model: Model) -> Model:
    from pfx.statespace.whole_chain import whole_chain

    chain = whole_chain(_bound(model))
    for caveat in chain.caveats:
        if caveat.kind == "approximate" and caveat not in model.caveats:
            lose(LOSS, caveat.reason)
    return chain


def _to_pepa(model: Model) -> Model:
    from pfx.kinds.composition.to_pepa import blocks_to_pepa
    from pfx.solvers.inap.lower import lower

    if model.kind == "composition":
        try:
            return blocks_to_pepa(lower(_bound(model)))
        except Inapplicable:
            pass  # the blocks are infinite apart, or PEPA cannot join them: their joint chain may still do
    chain = _to_chain(model)
    assert chain.kind == "chain"
    note(EXPLICIT_CHAIN, f"written as one sequential component with {len(chain.states):,} local states")
    return blocks_to_pepa(chain)


def _to_network(model: Model) -> Model:
    from pfx.kinds.composition.to_network import composition_to_network

    bound = _bound(model)
    assert bound.kind == "composition"
    return composition_to_network(bound)


def _to_state_machine(document: Document) -> Document:
    """A net with a place for each state of a small model. It needs no feature that a tool might lack."""
    with replace(limits(), states=min(limits().states, _MOST_PLACES)).applied():
        return document.replace(model=_to_net(_to_chain(document.model)))


_TRANSLATIONS: dict[Kind, Callable[[Model], Model]] = {
    "gspn": _to_net,
    "chain": _to_chain,
    "pepa": _to_pepa,
    "queueing_network": _to_network,
}


def _reaches(own: Kind, kind: Kind) -> bool:
    return kind == own or (own == "composition" if kind == "queueing_network" else kind in _TRANSLATIONS)


def translated(document: Document, kind: Kind) -> Document:
    model = document.model
    if model.kind == kind:
        return document
    made = document.replace(model=_TRANSLATIONS[kind](model))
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
                listed = ", ".join(fixed[:8]) + (f" and {len(fixed) - 8} more" if len(fixed) > 8 else "")
                note(PARAMETER_FIXED, f"written as numbers, no longer parameters: {listed}", ("parameters", fixed[0]))
        return made, found


def render(document: Document, target: Format, allow_loss: bool = False) -> Written:
    """The text of a checked document in a format. A writer that raises `Inapplicable` is offered its next kind."""
    write, own = target.write, document.model.kind
    if write is None:
        raise UsageError.of(USAGE, f"pfx does not write the format '{target.name}'", hint="see `pfx formats`")
    kinds = sorted((kind for kind in target.kinds if _reaches(own, kind)), key=lambda k: k != own)
    if not kinds:
        holds = " or ".join(KIND_NAMES[kind] for kind in target.kinds)
        message = f"{target.title} holds {holds}, and {KIND_NAMES[own]} cannot be translated to that"
        raise NoAnswer.of(LOSS, message, hint="see `pfx formats` for the formats that can hold it")
    declined: list[Diagnostic] = []
    for kind in kinds:
        try:
            with in_bulk():
                written, found = fixing_parameters(document, lambda fixed, to=kind: write(translated(fixed, to)))  # type: ignore[misc]
        except Inapplicable as error:
            declined += error.diagnostics
            continue
        if not allow_loss and _losses(found):
            written, found = _without_loss(document, kind, write, _losses(found)[0]) or (written, found)
        if declined and kind == "chain":
            note(EXPLICIT_CHAIN, f"written as an explicit chain, because {declined[0].message}")
        _settle(found, allow_loss)
        return written
    raise NoAnswer(declined)


def _losses(found: list[Diagnostic]) -> list[Diagnostic]:
    return [diagnostic for diagnostic in found if diagnostic.severity == "loss"]


def _without_loss(
    document: Document, kind: Kind, write: Callable[[Document], Written], loss: Diagnostic
) -> tuple[Written, list[Diagnostic]] | None:
    """A text that keeps the meaning by giving up the parameters or else the structure, if either will do."""

    def with_numbers(fixed: Document) -> Written:
        _bound(fixed.model)
        return write(translated(fixed, kind))

    def state_by_state(fixed: Document) -> Written:
        net = _to_state_machine(fixed)
        hint = "--allow-loss keeps the structure instead"
        note(EXPLICIT_CHAIN, f"written with a place for each state, because {loss.message}", hint=hint)
        return write(net)

    attempts = [with_numbers] if document.parameters and kind != document.model.kind else []
    attempts += [state_by_state] if kind == "gspn" and not _waits_for_signals(document.model) else []
    for attempt in attempts:
        with suppress(PfxError), in_bulk():
            written, found = fixing_parameters(document, attempt)
            if not _losses(found):
                return written, found
    return None


def _waits_for_signals(model: Model) -> bool:
    """Whether it has passive moves that a later connection could drive, and that its chain would lack."""
    if model.kind == "gspn":
        return any(transition.timing == "passive" for transition in model.transitions)
    return model.kind in ("queueing_network", "chain") and bool(interface(model).passive)


def _settle(found: list[Diagnostic], allow_loss: bool) -> None:
    """Refuse with every loss, or pass each on as a warning."""
    losses = [replace(diagnostic, severity="error") for diagnostic in _losses(found)]
    if losses and not allow_loss:
        last = losses[-1]
        losses[-1] = replace(last, hint="; ".join(filter(None, [last.hint, "--allow-loss writes the file anyway"])))
        raise NoAnswer(dict.fromkeys(losses))
    for diagnostic in found:
        report(replace(diagnostic, severity="warning") if diagnostic.severity == "loss" else diagnostic)
