"""A JSON value that knows where it stands, and that complains if it has the wrong shape."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass

from pfx.ir.codes import BAD_VALUE
from pfx.ir.diagnostics import Pointer, suggestion
from pfx_converters.queueing.reading import Reading

_REMARKS = ("comment", "description")


@dataclass(frozen=True, slots=True)
class Json:
    """A value that is absent or null counts as an empty object or list."""

    value: object
    at: Pointer
    reading: Reading

    def _expect(self, shape: type, name: str) -> None:
        if self.value is not None and not isinstance(self.value, shape):
            key = next((step for step in reversed(self.at) if isinstance(step, str)), "the model")
            raise self.reading.error(BAD_VALUE, f"{name} is needed in '{key}'", self.at)

    def __getitem__(self, key: str) -> Json:
        self._expect(dict, "an object")
        if isinstance(self.value, dict) and key in self.value:
            return Json(self.value[key], (*self.at, key), self.reading)
        return Json(None, self.at, self.reading)

    def members(self) -> dict[str, Json]:
        self._expect(dict, "an object")
        return {key: self[key] for key in self.value} if isinstance(self.value, dict) else {}

    def items(self) -> list[Json]:
        """MATLAB writes a list of one item as that item."""
        if isinstance(self.value, list):
            return [Json(item, (*self.at, i), self.reading) for i, item in enumerate(self.value)]
        return [] if self.value is None else [self]

    def values(self) -> list[object]:
        """The items of a vector, which may be written as a matrix of one row or column."""
        return [inner.value for item in self.items() for inner in (item.items() or [item])]

    @property
    def unbounded(self) -> bool:
        return self.value is None or str(self.value).lower() in ("infinity", "inf", "2147483647")

    def text(self, default: str = "") -> str:
        self._expect(str, "a string")
        return self.value if isinstance(self.value, str) else default

    def refuse_other_keys(self, known: Collection[str], owner: str) -> None:
        """Any other key that is set may change the results."""
        for key, member in self.members().items():
            if key not in (*known, *_REMARKS) and member.value not in (None, False, [], {}):
                # Most such keys are features of LINE, so only a near miss is taken for a slip.
                self.reading.refuse(f"{owner} has '{key}'", member.at, suggestion(key, known, likeness=0.85))
