"""Formats that pfx recognises only in order to refuse them by name: there is no real file to test a reader on."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import TYPE_CHECKING, NoReturn

from pfx.ir.codes import UNSUPPORTED
from pfx.ir.diagnostics import InvalidModel
from pfx.toolkit import Format, ReadOptions

if TYPE_CHECKING:
    from pfx.toolkit import Source


def _refusal(what: str, hint: str) -> Callable[[Source, ReadOptions], NoReturn]:
    def read(source: Source, options: ReadOptions) -> NoReturn:
        root = re.search(rf"<(?:[\w.-]+:)?{re.escape(source.root_tag or '')}", source.text)
        at = source.locate(root.start() if root else 0)
        raise InvalidModel.of(UNSUPPORTED, f"this is {what}, which pfx does not read", at, hint)

    return read


TIMENET = Format(
    name="timenet",
    title="TimeNET (recognised, not read)",
    detect=lambda source: source.root_tag == "net" and bool(re.search(r"netclass\s*=|/TimeNET/", source.text)),
    read=_refusal("a TimeNET net", "write it as PNML, PNPRO or a native net; its delays are means, not rates"),
)
