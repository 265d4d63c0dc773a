"""Everything that a schema cannot say about a document."""

from __future__ import annotations

from collections.abc import Iterator
from importlib import import_module

from pfx.ir.binding import fill_in, parameter_values
from pfx.ir.composition import Model
from pfx.ir.diagnostics import Diagnostic, Problems
from pfx.ir.document import Document

_CHECKS = {"queueing_network": "network", "gspn": "net", "pepa": "pepa", "chain": "chain", "composition": "composition"}


def check(document: Document) -> list[Diagnostic]:
    """The errors and warnings of a document, each with its place."""
    problems = Problems()
    found: list[Diagnostic] = []
    with problems.caught():
        found += _check_model(fill_in(document.model, parameter_values(document.parameters), problems))
    return [document.placed(diagnostic) for diagnostic in (*problems.errors, *found)]


def _check_model(model: Model) -> Iterator[Diagnostic]:
    name = _CHECKS[model.kind]
    try:
        module = import_module(f"pfx.check.{name}")
    except ModuleNotFoundError:
        return
    yield from getattr(module, f"check_{name}")(model)
