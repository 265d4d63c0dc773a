"""Finding the way from a model to a format: which translation, which parameters to fix, and what is lost."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from importlib import import_module
from typing import TypeVar

from pfx.formats.format import Format, Written
from pfx.ir.binding import NeedsValues, bind, free_names, freeze
from pfx.ir.bulk import in_bulk
from pfx.ir.codes import LOSS, USAGE
from pfx.ir.composition import Kind, Model
from pfx.ir.diagnostics import Code, Diagnostic, Inapplicable, NoAnswer, UsageError, collecting, lose, note, report
from pfx.ir.document import Document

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
_TO_NET = {
    "queueing_network": "network_to_net",
    "pepa": "pepa_to_net",
    "chain": "chain_to_net",
    "composition": "composition_to_net",
}
_Made = TypeVar("_Made")


def _bound(model: Model) -> Model:
    if needed := [name for name, _ in free_names(model)]:
        raise NeedsValues(needed)
    return bind(Document(model=model))


def _to_net(model: Model) -> Model:
    name = _TO_NET[model.kind]
    alone = {"passive_ok": False} if model.kind == "pepa" else {}  # a passive action with no partner is an error
    net: Model = getattr(import_module(f"pfx.translate.{name}"), name)(model, **alone)
    return net


def _to_chain(model: Model) -> Model:
    from pfx.lowering.whole_chain import whole_chain

    chain = whole_chain(_bound(model))
    for caveat in chain.caveats:
        if caveat.kind == "approximate" and caveat not in model.caveats:
            lose(LOSS, caveat.reason)
    return chain


def _to_pepa(model: Model) -> Model:
    from pfx.lowering.lower import lower
    from pfx.translate.blocks_to_pepa import blocks_to_pepa

    if model.kind == "composition":
        try:
            return blocks_to_pepa(lower(_bound(model)))
        except Inapplicable:
            pass  # the blocks are infinite apart, or PEPA cannot join them: their joint chain may still do
    chain = _to_chain(model)
    assert chain.kind == "chain"
    note(EXPLICIT_CHAIN, f"written as one sequential component with {len(chain.states):,} local states")
    return blocks_to_pepa(chain)


_TRANSLATIONS: dict[Kind, Callable[[Model], Model]] = {"gspn": _to_net, "chain": _to_chain, "pepa": _to_pepa}


def translated(document: Document, kind: Kind) -> Document:
    model = document.model
    return document if model.kind == kind else document.replace(model=_TRANSLATIONS[kind](model))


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
    kinds = sorted((kind for kind in target.kinds if kind == own or kind in _TRANSLATIONS), key=lambda k: k != own)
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
        if declined and kind == "chain":
            note(EXPLICIT_CHAIN, f"written as an explicit chain, because {declined[0].message}")
        _settle(found, allow_loss)
        return written
    raise NoAnswer(declined)


def _settle(found: list[Diagnostic], allow_loss: bool) -> None:
    """Refuse with every loss, or pass each on as a warning."""
    losses = [replace(diagnostic, severity="error") for diagnostic in found if diagnostic.severity == "loss"]
    if losses and not allow_loss:
        last = losses[-1]
        losses[-1] = replace(last, hint="; ".join(filter(None, [last.hint, "--allow-loss writes the file anyway"])))
        raise NoAnswer(dict.fromkeys(losses))
    for diagnostic in found:
        report(replace(diagnostic, severity="warning") if diagnostic.severity == "loss" else diagnostic)
