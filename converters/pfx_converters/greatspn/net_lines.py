"""The lines of a .net file, and the parts of its .def file."""

from __future__ import annotations

import re
from dataclasses import dataclass, field

from pfx.ir.codes import SYNTAX
from pfx.ir.diagnostics import InvalidModel, Location
from pfx.toolkit import Source
from pfx_converters.greatspn.conventions import END_OF_RATES
from pfx_converters.greatspn.parser import NUMBER

_MEASURE = re.compile(r"\|(\S+)\s+\S+\s+\S+\s*:(.*)")


class Lines:
    """Records come in a fixed order, so after a fault in their layout nothing further can be read."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self._lines = iter(source.text.split("\n"))
        self.at = self._next = 0
        """The offset of the line read last."""

    def line(self, wanted: str) -> str:
        for line in self._lines:
            if line.strip():
                self.at, self._next = self._next, self._next + len(line) + 1
                return line.strip()
            self._next += len(line) + 1
        raise self.fault(f"the file ends where {wanted} should follow", "it is cut short, or its counts are wrong")

    def record(self, wanted: str, size: int) -> list[str]:
        fields = self.line(wanted).split()
        if len(fields) < size:
            raise self.fault(f"{wanted} has at least {size} fields, but this line has {len(fields)}")
        return fields

    def whole(self, text: str, what: str, least: int | None = None) -> int:
        if not re.fullmatch(r"[-+]?[0-9]{1,15}", text) or (least is not None and int(text) < least):
            wanted = "a whole number" + ("" if least is None else f" from {least} on")
            raise self.fault(f"{what} is {text[:20]!r}, not {wanted}")
        return int(text)

    def expect_end(self) -> None:
        """More arcs or transitions mean that a count is too low. Anything else after the net is the names of layers."""
        for line in self._lines:
            if sum(bool(NUMBER.fullmatch(word)) for word in line.split()) >= 3:
                self.at = self._next
                raise self.fault("the net goes on after its last transition", "a count in the file is too low")
            self._next += len(line) + 1

    def fault(self, message: str, hint: str = "") -> InvalidModel:
        return InvalidModel.of(SYNTAX, message, self.source.locate(self.at), hint)


def after_layers(fields: list[str]) -> str:
    """The text that follows a list of layers, which ends with 0, and the text's own two coordinates."""
    rest = fields[fields.index("0") + 1 :] if "0" in fields else []
    return " ".join(rest[2:])


@dataclass
class Definitions:
    """A .def file: expressions by the transition's position, and measures by name, each with its place."""

    rates: dict[int, tuple[str, Location]] = field(default_factory=dict)
    measures: dict[str, tuple[str, Location]] = field(default_factory=dict)

    @classmethod
    def of(cls, source: Source) -> Definitions:
        found = cls()
        for entry in re.finditer(r"(?m)^[ \t]*\|[^\n]*(?:\n(?![ \t]*\|)[^\n]*)*", source.text):
            head, _, body = entry[0].strip().partition("\n")
            if head.strip() == "|":
                break
            if number := re.fullmatch(r"\|([0-9]{1,15})\s*", head):
                # A large net's transition 256 shares its number with the end of the list.
                if int(number[1]) != END_OF_RATES or not body.lstrip().startswith("%"):
                    found.rates[int(number[1])] = body, source.locate(entry.start() + len(head) + 1)
            elif measure := _MEASURE.fullmatch(head):
                found.measures[measure[1]] = f"{measure[2]} {body}".strip(), source.locate(entry.start())
        return found
