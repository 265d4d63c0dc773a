"""JSON values that know where they stand, so that a wrong shape is an error with a place."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

from pfx.ir.codes import BAD_VALUE, MISSING, UNSUPPORTED
from pfx.ir.diagnostics import Code, InvalidModel, Location, Pointer

if TYPE_CHECKING:
    from pfx.toolkit import Source


class Data(NamedTuple):
    value: Any
    path: Pointer
    source: Source

    @property
    def location(self) -> Location:
        return self.source.locate(self.path)

    def error(self, message: str, code: Code = BAD_VALUE, hint: str = "") -> InvalidModel:
        return InvalidModel.of(code, message, self.location, hint)

    def refusal(self, what: str) -> InvalidModel:
        return self.error(f"pfx does not support {what}", UNSUPPORTED)

    def get(self, key: str) -> Data | None:
        if not isinstance(self.value, dict):
            raise self.error("expected an object")
        return None if self.value.get(key) is None else Data(self.value[key], (*self.path, key), self.source)

    def at(self, key: str) -> Data:
        if (found := self.get(key)) is None:
            raise self.error(f"'{key}' is missing", MISSING)
        return found

    def each(self, key: str) -> list[Data]:
        """The items of a list, which may be absent."""
        if (found := self.get(key)) is None:
            return []
        if not isinstance(found.value, list):
            raise found.error(f"'{key}' must be a list")
        return [Data(item, (*found.path, i), self.source) for i, item in enumerate(found.value)]

    @property
    def text(self) -> str:
        if not isinstance(self.value, str) or not self.value:
            raise self.error("expected a name")
        return self.value

    @property
    def name(self) -> str:
        return self.at("name").text
