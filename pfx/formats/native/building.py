"""From the plain data of any spelling to a document."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from pydantic import ValidationError

from pfx.formats.source import Source
from pfx.ir.codes import BAD_VALUE
from pfx.ir.diagnostics import InvalidModel, Location, Pointer, diagnose
from pfx.ir.document import Document


def build(source: Source, data: Any, locate: Callable[[Pointer], Location]) -> Document:
    try:
        document = Document.model_validate(data, by_name=False)
    except ValidationError as error:
        raise InvalidModel(diagnose(BAD_VALUE, f"{e['loc']}: {e['msg']}", locate(())) for e in error.errors()) from None
    return source.attach(document, lambda at: locate(at if at[:1] == ("parameters",) else ("model", *at)))
