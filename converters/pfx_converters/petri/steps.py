"""Telling the user which rewrites a writer made."""

from __future__ import annotations

from pfx.ir.codes import REWRITTEN
from pfx.ir.diagnostics import note
from pfx.ir.net import Gspn


def noted(before: Gspn, after: Gspn, message: str) -> Gspn:
    """`after`, with a note if the rewrite that made it had anything to do."""
    if after is not before:
        note(REWRITTEN, message)
    return after
