"""Helpers for all tests."""

from pathlib import Path

from pfx.ir.binding import bind
from pfx.ir.document import Document

ROOT = Path(__file__).parent.parent
SAMPLES = ROOT / "samples"


def document(model, **parameters):
    """A document from a model in the native format's keys."""
    return Document.model_validate({"parameters": parameters, "model": model})


def bound(model, **parameters):
    return bind(document(model, **parameters))
