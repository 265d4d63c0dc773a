"""Drawings."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import overload

from pfx.api.inputs import ModelLike, Parameters, PathLike, placing, prepared
from pfx.api.solving import solve
from pfx.ir.arguments import checked
from pfx.ir.base import FrozenDict
from pfx.ir.binding import bind
from pfx.ir.chain import Chain
from pfx.ir.codes import INAPPLICABLE, USAGE
from pfx.ir.diagnostics import LimitExceeded, NoAnswer, UsageError
from pfx.ir.document import Document
from pfx.ir.limits import limits
from pfx.kinds.registry import kind_of

IMAGE_FORMATS = {".dot": "dot", ".gv": "dot", ".svg": "svg", ".png": "png", ".pdf": "pdf"}
_MOST_STATES = 300


def picture(document: Document, image_format: str, results: bool, chain: bool) -> bytes:
    from pfx.report.pictures import dot_text, rendered

    with placing(document):
        if chain:  # its rates are numbers, so it has no use for the parameters
            document = document.replace(model=_small_chain(document), parameters=FrozenDict())
        model = document.model
        result = solve(document.replace(model=kind_of(model).with_drawn_measures(model))) if results else None
        dot = dot_text(model, result.measures, result.exact) if result else dot_text(model)
        return dot.encode() if image_format == "dot" else rendered(dot, image_format)


def _small_chain(document: Document) -> Chain:
    from pfx.exchange.routes import TO_CHAIN
    from pfx.ir.features import require
    from pfx.solvers.fixed_point import by_inap
    from pfx.statespace.whole_chain import whole_chain

    require(document.model, TO_CHAIN.accepts, "pfx draw --chain")
    try:
        with replace(limits(), states=min(limits().states, 100 * _MOST_STATES)).applied():  # room for vanishing states
            chain: Chain | None = whole_chain(bind(document), by_inap, described=True)
    except LimitExceeded:
        chain = None
    if chain is None or len(chain.states) > _MOST_STATES:
        message = f"the chain has more than {_MOST_STATES} states, too many to read in a drawing"
        raise NoAnswer.of(INAPPLICABLE, message, hint="draw the model itself, or make it smaller with -D")
    return chain


def image_format_of(path: Path) -> str:
    if path.suffix.lower() not in IMAGE_FORMATS:
        raise UsageError.of(USAGE, f"cannot draw to '{path.name}'", hint=f"name a {', '.join(IMAGE_FORMATS)} file")
    return IMAGE_FORMATS[path.suffix.lower()]


@dataclass(frozen=True)
class Drawing:
    """A drawing, which shows itself in Jupyter. `svg` is its text."""

    svg: str = field(repr=False)

    def _repr_svg_(self) -> str:
        return self.svg


@overload
def draw(
    model: ModelLike,
    path: None = None,
    *,
    parameters: Parameters | None = None,
    results: bool = False,
    chain: bool = False,
) -> Drawing: ...
@overload
def draw(
    model: ModelLike,
    path: PathLike,
    *,
    parameters: Parameters | None = None,
    results: bool = False,
    chain: bool = False,
) -> None: ...
@checked
def draw(
    model: ModelLike,
    path: PathLike | None = None,
    *,
    parameters: Parameters | None = None,
    results: bool = False,
    chain: bool = False,
) -> Drawing | None:
    """Draw a model to a .dot, .svg, .png or .pdf file or, without a `path`, for Jupyter. All but .dot need Graphviz.

    `results` solves the model and writes the figures on the drawing. `chain` draws its CTMC instead, if that is small.
    """
    from pfx.formats.output import write_bytes

    document = prepared(model, parameters)
    if path is None:
        return Drawing(picture(document, "svg", results, chain).decode())
    write_bytes(Path(path), picture(document, image_format_of(Path(path)), results, chain))
    return None
