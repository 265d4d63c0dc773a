"""What pfx tucks into a comment or a tool-specific element, so that a round trip restores it.

Extras never hold behaviour: other tools ignore them, and an edit made there must count when the file comes back.
"""

from __future__ import annotations

import json
import re

from pydantic import ValidationError

from pfx.ir.base import Caveat, Flag, FrozenDict, Measure, Node, Table
from pfx.ir.codes import SYNTAX
from pfx.ir.composition import Model
from pfx.ir.diagnostics import InvalidModel, Location
from pfx.ir.document import Document

MARK = "pfx-extras:"
# What could end or damage a comment in some format. It can only occur inside JSON strings, where an escape is legal.
_UNSAFE = re.compile(r"[<>&|%*/]|-(?=-)")


class Extras(Node):
    """`names` has, for each sort of thing ("places"), a table from the name in the file to the original.

    The measures are in the original names. `notes` is for a format's own use.
    """

    name: str | None = None
    description: str | None = None
    names: Table[Table[str]] = FrozenDict()
    notes: Table[Table[str]] = FrozenDict()
    measures: tuple[Measure, ...] = ()
    default_measures: Flag = True
    caveats: tuple[Caveat, ...] = ()

    @classmethod
    def of(cls, document: Document, **renamed: dict[str, str]) -> Extras:
        """The extras of a document. Each of `renamed` maps original names to those in the file."""
        tables = {sort: {new: old for old, new in table.items() if new != old} for sort, table in renamed.items()}
        return cls(
            name=document.name,
            description=document.description,
            names={sort: table for sort, table in tables.items() if table},
            measures=document.model.measures,
            default_measures=document.model.default_measures,
            caveats=document.model.caveats,
        )

    def original(self, sort: str, name: str) -> str:
        return self.names.get(sort, {}).get(name, name)

    def restored(self, model: Model) -> Model:
        """The model, which has its original names again, with its measures and caveats."""
        return model.replace(measures=self.measures, default_measures=self.default_measures, caveats=self.caveats)

    def encode(self) -> str:
        """One line of ASCII that is safe in any format's comments; empty if there is nothing to keep."""
        data = self.model_dump(mode="json", exclude_defaults=True)
        text = json.dumps(data, separators=(",", ":"))
        return MARK + _UNSAFE.sub(lambda match: f"\\u{ord(match[0]):04x}", text) if data else ""

    @classmethod
    def decode(cls, comment: str, at: Location) -> Extras:
        """The extras in a comment's text; empty ones if it has none."""
        _, found, text = comment.partition(MARK)
        try:
            return cls.model_validate(json.JSONDecoder().raw_decode(text)[0]) if found else cls()
        except (ValueError, ValidationError, RecursionError):
            message = f"the text after '{MARK}', which holds measures and original names, is damaged"
            raise InvalidModel.of(SYNTAX, message, at, "convert the model again, or delete that text") from None
