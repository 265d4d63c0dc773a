"""The properties that are asked of a model, from its own file, a properties file and the command line."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase
from typing import NamedTuple

from pfx.formats.source import Source
from pfx.ir.binding import define, free_names
from pfx.ir.codes import DUPLICATE_NAME, MISSING, USAGE
from pfx.ir.diagnostics import InvalidModel, Location, UsageError, collecting, suggestion
from pfx.ir.document import Document
from pfx.ir.expr import Expr, names
from pfx.ir.prism.properties import Property, PropertyFile, parse_properties
from pfx.kinds.common.interface import interface
from pfx.kinds.registry import kind_of


class Text(NamedTuple):
    """What a file holds, or one property as it was typed. `name` stands for it in messages."""

    name: str
    text: str

    def parsed(self) -> PropertyFile:
        source = Source(self.text.encode("utf-8", "replace"), self.name)
        return parse_properties(source.text if self.text.strip() else "", source.locate)


class Asked(NamedTuple):
    """A property, under the key that its value has in the result."""

    key: str
    property: Property
    file: PropertyFile


@dataclass(frozen=True)
class Questions:
    """With no `file` and nothing `typed`, the model's own properties are asked. `select` keeps only some, by key.

    `constants` are the values of those names in the properties that are no parameters of the model.
    """

    file: Text | None = None
    typed: tuple[str, ...] = ()
    select: tuple[str, ...] = ()
    constants: Mapping[str, Expr] = field(default_factory=dict)

    def are_meant(self, document: Document, varied: Iterable[str]) -> bool:
        """Whether a sweep is about properties: some are given, or it varies what only the model's own ones use."""
        if self.file or self.typed:
            return True
        if not (mentioned := set(varied) & set(kind_of(document.model).mentioned_names(document.model))):
            return False
        used = {name for name, _ in free_names(document.model)}
        used.update(name for value in document.parameters.values() if value is not None for name in names(value))
        return bool(mentioned - used)

    def given(self, document: Document, values: Mapping[str, Expr]) -> tuple[Document, Questions]:
        """The model and the questions with some values set. A constant that a property uses need not be declared."""
        own = {name: value for name, value in values.items() if name not in document.parameters}
        if own:
            with collecting():  # its warnings come when it is answered
                files = Sheet(document, self).files
            known = {name for file in files for name in (*file.names, *dict(file.constants))}
            known -= {*interface(document.model).keys, *(one.name for file in files for one in file.formulas)}
            for name in own.keys() - known:
                hint = suggestion(name, [*known, *document.parameters])
                message = f"'{name}' is neither a parameter of the model nor a constant of a property"
                raise UsageError.of(USAGE, message, hint=hint)
        rest = {name: value for name, value in values.items() if name not in own}
        return define(document, rest), replace(self, constants={**self.constants, **own})


class Sheet:
    """The questions, parsed. `files` holds all that is in scope, of which only the properties in `asked` are wanted."""

    def __init__(self, document: Document, questions: Questions) -> None:
        given = [questions.file.parsed()] if questions.file else []
        for number, text in enumerate(questions.typed, 1):
            given.append(typed := Text(f"<property {number}>", text).parsed())
            if not (typed.properties or typed.constants or typed.labels or typed.formulas):
                raise InvalidModel.of(MISSING, "the property is empty", Location(f"<property {number}>"))
            if len(typed.properties) == 1 and not (typed.constants or typed.labels or typed.formulas):
                typed.properties[0] = typed.properties[0]._replace(text=text)
        own = list(_own(document, lenient=bool(given)))
        self.files, self.constants = [*own, *given], questions.constants
        self.named = {one.name: (one, file) for file in self.files for one in file.properties if one.name}
        self.asked = _selected(self._keyed(given or own), questions.select)
        if not self.asked:
            where = "no property was given" if given else "the model holds no property"
            raise UsageError.of(USAGE, where, hint="ask one with -p, such as -p 'S=? [ queue > 0 ]', or name a file")

    def _keyed(self, files: Sequence[PropertyFile]) -> list[Asked]:
        found: dict[str, Asked] = {}
        for file in files:
            for one in file.properties:
                is_reference = one.term.op == "label" and one.term.value in self.named and len(self.files) > 1
                key = one.name or (one.term.value if is_reference else one.text)
                if key in found and one.name:
                    raise InvalidModel.of(DUPLICATE_NAME, f'two properties are named "{key}"', file.locate(one.at))
                found.setdefault(key, Asked(key, one, file))
        return list(found.values())


def _own(document: Document, lenient: bool) -> Iterator[PropertyFile]:
    """If they are not the ones asked, a fault in the model's own properties does not stand in the way."""
    for number, one in enumerate(kind_of(document.model).properties(document.model), 1):
        with suppress(*[InvalidModel] * lenient):
            name = f"{document.origin.file or 'the model'}, property {one.name or number}"
            file = Text(f"<{name}>", one.text).parsed()
            if one.name and file.properties:
                file.properties[-1] = file.properties[-1]._replace(name=one.name)
            yield file


def _selected(asked: list[Asked], patterns: Sequence[str]) -> list[Asked]:
    def fits(one: Asked, pattern: str) -> bool:
        return fnmatchcase(one.key, pattern.replace("[", "[[]").replace("?", "[?]"))

    for pattern in patterns:
        if not any(fits(one, pattern) for one in asked):
            hint = suggestion(pattern, (one.key for one in asked))
            raise UsageError.of(USAGE, f"--select {pattern!r} matches no property", hint=hint)
    return [one for one in asked if not patterns or any(fits(one, pattern) for pattern in patterns)]
