"""From what a caller passes to a checked document, and diagnostics placed in its file."""

from __future__ import annotations

import os
import re
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal
from weakref import WeakValueDictionary

from pfx.ir.arguments import WrongArgument
from pfx.ir.base import FrozenDict, Measure
from pfx.ir.binding import define
from pfx.ir.codes import USAGE
from pfx.ir.diagnostics import Code, Diagnostic, InvalidModel, PfxError, UsageError, collecting, report, warn
from pfx.ir.document import Document
from pfx.ir.expr import Count, Expr, Name, is_condition, names, parse, substitute

if TYPE_CHECKING:
    from pfx.analysis.query.questions import Questions
    from pfx.formats.format import ReadOptions
    from pfx.formats.source import Source

PARAMETER_WINS = Code("parameter-wins", "A name in a measure is both a parameter and a count, and means the parameter.")


class Builder(ABC):
    """A model that is being put together in Python."""

    @abstractmethod
    def _unchecked(self) -> Document: ...


PathLike = str | os.PathLike[str]
ModelLike = Document | Builder | Mapping[str, Any] | PathLike
Parameters = Mapping[str, float | str]
Exponential = Literal["rate", "mean"]

# Documents are frozen, so one that has passed its checks need not be checked, or warned about, again.
_checked: WeakValueDictionary[int, Document] = WeakValueDictionary()


@contextmanager
def placing(document: Document) -> Iterator[None]:
    """Give every diagnostic that is reported or raised inside the block its place in the document's file."""

    def placed(diagnostic: Diagnostic) -> Diagnostic:
        found = document.placed(diagnostic)
        if diagnostic.location or diagnostic.pointer or not found.location:
            return found
        return replace(found, location=replace(found.location, source_line=""))  # it is about no one line

    found: list[Diagnostic] = []
    try:
        with collecting() as found:
            yield
    except PfxError as error:
        error.diagnostics = tuple(map(placed, error.diagnostics))
        error.args = (error.diagnostics,)
        raise
    finally:
        for diagnostic in dict.fromkeys(found):
            report(placed(diagnostic))


def _options(net: str | None, exponential: Exponential | None, parameters: Parameters | None) -> ReadOptions:
    from pfx.formats.format import ReadOptions

    return ReadOptions(net=net, exponential=exponential, parameters=FrozenDict(_values(parameters)))


def read(
    path: PathLike,
    format: str | None,
    net: str | None,
    exponential: Exponential | None,
    parameters: Parameters | None = None,
) -> Document:
    """The caller still has to set the `parameters`; a reader takes only those on which the model's shape depends."""
    from pfx.formats.reading import read_document

    return read_document(_source(path), format, _options(net, exponential, parameters))


def read_text(
    text: str, format: str | None, net: str | None, exponential: Exponential | None, parameters: Parameters | None
) -> Document:
    from pfx.formats.reading import read_document
    from pfx.formats.source import Source

    # The text is already decoded, so the encoding that an XML declaration names no longer holds.
    text = re.sub(r"""\A(\s*<\?xml[^>]*?encoding\s*=\s*["'])[\w.:-]+""", r"\1UTF-8", text)
    source = Source(text.encode("utf-8", "replace"), "<text>")
    return read_document(source, format, _options(net, exponential, parameters))


def as_document(model: ModelLike, parameters: Parameters | None = None) -> Document:
    """Whatever stands for a model, not yet checked. The caller still has to set the `parameters`."""
    if isinstance(model, Document):
        return model
    if isinstance(model, Builder):
        return model._unchecked()
    return from_data(model) if isinstance(model, Mapping) else read(model, None, None, None, parameters)


def from_data(data: Mapping[str, Any]) -> Document:
    """A whole document in the keys of the native format, or only its model."""
    from pfx.formats.native.python_data import plain
    from pfx.formats.native.shapes import Record
    from pfx.formats.reading import with_files

    whole = {"model": data} if "kind" in data and "model" not in data else data
    with suppress(RecursionError):  # which the validation reports
        whole = plain(whole, Record(Document))
    return with_files(Document.model_validate(whole))


def read_each(
    path: PathLike,
    format: str | None,
    net: str | None,
    exponential: Exponential | None,
    parameters: Parameters | None = None,
) -> list[Document]:
    """The model in a file, or every net of a file with several. Those that cannot be read report their faults."""
    from pfx.formats.format import SeveralNets
    from pfx.formats.reading import read_document

    source, documents = _source(path), []
    try:
        with collecting() as said:
            return [read_document(source, format, _options(net, exponential, parameters))]
    except SeveralNets as several:
        choices = several.choices
    finally:
        for diagnostic in said:
            report(diagnostic)
    for choice in choices:
        try:
            documents.append(read_document(source, format, _options(choice, exponential, parameters)))
        except InvalidModel as error:
            for diagnostic in error.diagnostics:
                report(diagnostic)
    return documents


def _source(path: PathLike) -> Source:
    from pfx.formats.source import CANNOT_READ, Source

    if isinstance(path, str) and re.search(r"\n|^\s*[{<]|=.*;", path) and not os.path.exists(path):
        message = f"there is no file {path.strip()[:40]!r}, which looks like the text of one"
        raise UsageError.of(CANNOT_READ, message, hint="read a model from text with pfx.loads")
    return Source.from_stdin() if path == "-" else Source.open(Path(path))


def expression(text: float | str, what: str) -> Expr:
    """An expression that the caller typed. A fault in it is wrong usage, not an invalid model."""
    try:
        return parse(text if isinstance(text, str) else str(text).lower())
    except InvalidModel as error:
        first = error.diagnostics[0]
        raise UsageError.of(USAGE, f"{what}: {first.message}", hint=first.hint) from None


def _values(parameters: Parameters | None) -> dict[str, Expr]:
    return {name: expression(value, f"the value of '{name}'") for name, value in (parameters or {}).items()}


def with_parameters(document: Document, parameters: Parameters | None) -> Document:
    return define(*_to_set(document, parameters))


def questions(properties: str | Iterable[str], file: PathLike | None, select: Sequence[str] = ()) -> Questions:
    from pfx.analysis.query.questions import Questions, Text

    source = None if file is None else _source(file)
    typed, patterns = ((one,) if isinstance(one, str) else tuple(one) for one in (properties, select))
    return Questions(Text(source.name, source.text) if source else None, typed, patterns)


def asking(model: ModelLike, asked: Questions, parameters: Parameters | None) -> tuple[Document, Questions]:
    """A model and its questions, with each value given to the one that has its name."""
    document = as_document(model, parameters)
    return asked.given(*_to_set(document, parameters))


def _to_set(document: Document, parameters: Parameters | None) -> tuple[Document, dict[str, Expr]]:
    values = _values(parameters)
    if fixed := document.origin.fixed:  # they are passed over once, so that a sweep cannot seem to vary them
        values = {name: value for name, value in values.items() if fixed.get(name) != value}
        document = document.with_origin(replace(document.origin, fixed=FrozenDict()))
    for name, value in values.items():
        if isinstance(value, Name) and re.fullmatch("nan|inf", value.name) and value.name not in document.parameters:
            raise UsageError.of(USAGE, f"the value of '{name}' must be a finite number, not {value.name}")
    return document, values


def _warn_of_hidden_keys(document: Document, measure: str, value: Expr) -> None:
    from pfx.kinds.common.interface import interface

    if parameters := [name for name in dict.fromkeys(names(value)) if name in document.parameters]:
        model = document.model
        keys = {*interface(model).keys, *(own.name for own in model.measures if own.kind == "mean")}
        for name in (name for name in parameters if name in keys):
            message = f"in measure '{measure}', '{name}' is read as the parameter, but the model also counts a '{name}'"
            warn(PARAMETER_WINS, message, ("parameters", name), f"write #{name} for the count")


def with_measures(document: Document, measures: Mapping[str, str] | None) -> Document:
    """The document with the caller's own measures. In those, a name that is no parameter needs no `#`."""

    def measure(name: str, text: str) -> Measure:
        if not name:
            raise WrongArgument.of(USAGE, f"the measure {text!r} needs a name")
        _warn_of_hidden_keys(document, name, parsed := expression(text, f"measure '{name}'"))
        value = substitute(
            parsed,
            lambda leaf: Count(leaf.name) if isinstance(leaf, Name) and leaf.name not in document.parameters else leaf,
        )
        return Measure(name=name, kind="probability" if is_condition(value) else "mean", value=value)

    if not measures:
        return document
    added = tuple(measure(name, text) for name, text in measures.items())
    return document.replace(model=document.model.replace(measures=document.model.measures + added))


def ensure_checked(document: Document, *, warn: bool = True) -> Document:
    from pfx.kinds.check import check

    if id(document) not in _checked:
        found = check(document)
        if errors := [diagnostic for diagnostic in found if diagnostic.severity == "error"]:
            raise InvalidModel(errors)
        for diagnostic in found if warn else ():
            report(diagnostic)
        _checked[id(document)] = document
    return document


def prepared(
    model: ModelLike, parameters: Parameters | None = None, measures: Mapping[str, str] | None = None
) -> Document:
    """A checked document, from whatever stands for a model."""
    document = as_document(model, parameters)
    changed = with_measures(with_parameters(document, parameters), measures)
    return ensure_checked(changed, warn=id(document) not in _checked)
