"""Putting the times of a trace's file into the model that names it."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cache
from typing import Any, get_args

from pfx.formats.source import Source
from pfx.ir.base import FrozenDict, Node
from pfx.ir.codes import MISSING_TRACE, SYNTAX
from pfx.ir.diagnostics import InvalidModel, Location, Pointer, diagnose, report
from pfx.ir.document import Document
from pfx.ir.times import Trace


def with_traces(document: Document, load: Callable[[str], Source]) -> Document:
    """The document with each trace's `times`. One that cannot be read is left without them, with a warning."""
    times_in = cache(lambda name: _times(load(name)))

    def visit(value: Any, at: Pointer) -> Any:
        if isinstance(value, Trace):
            return value if value.times or value.file is None else loaded(value, at)
        if isinstance(value, Node):
            fields = {name: visit(getattr(value, name), (*at, name)) for name in _fields_with_traces(type(value))}
            return (
                value if all(new is getattr(value, name) for name, new in fields.items()) else value.replace(**fields)
            )
        if not value:
            return value
        old: dict[Any, Any] = value if isinstance(value, dict) else dict(enumerate(value))
        new = {key: visit(item, (*at, key)) for key, item in old.items()}
        if all(new[key] is item for key, item in old.items()):
            return value
        return FrozenDict(new) if isinstance(value, dict) else tuple(new.values())

    def loaded(trace: Trace, at: Pointer) -> Trace:
        try:
            return trace.replace(times=times_in(trace.file))
        except InvalidModel as error:
            why = error.diagnostics[0]
            message = f"the trace '{trace.file}' was not read, so the model cannot be solved: {why.message}"
            hint = why.hint or "put the file beside the model"
            report(document.placed(diagnose(MISSING_TRACE, message, (*at, "file"), hint, "warning")))
            return trace

    model = visit(document.model, ())
    return document if model is document.model else document.replace(model=model)


@cache
def _fields_with_traces(sort: type[Node]) -> list[str]:
    """The fields below which a trace can stand. The rest, which may be millions of nodes, are never visited."""
    return [name for name, info in _fields(sort).items() if _may_hold_trace(info.annotation, {sort})]


def _fields(sort: type[Node]) -> dict[str, Any]:
    if not sort.__pydantic_fields_complete__:
        sort.model_rebuild()
    return sort.model_fields


def _may_hold_trace(annotation: Any, seen: set[type]) -> bool:
    if not (isinstance(annotation, type) and issubclass(annotation, Node)):
        return any(_may_hold_trace(part, seen) for part in get_args(annotation))
    if annotation is Trace or annotation in seen:
        return annotation is Trace
    seen.add(annotation)
    return any(_may_hold_trace(info.annotation, seen) for info in _fields(annotation).values())


def _times(source: Source) -> tuple[float, ...]:
    """The numbers between spaces or line ends. Other words, such as a heading, are skipped with a warning."""
    times, skipped = [], []
    for number, line in enumerate(source.data.decode("utf-8-sig", "replace").splitlines(), 1):
        for word in line.split():
            try:
                time = float(word)
            except ValueError:
                time = math.nan
            if math.isfinite(time):
                times.append(time)
            else:
                skipped.append(number)
    if not times:
        raise InvalidModel.of(
            SYNTAX, "it holds no number", hint="write the times with spaces or line ends between them"
        )
    if skipped:
        message = f"{len(skipped):,} word(s) of the trace are not numbers, and were skipped"
        report(diagnose(SYNTAX, message, Location(source.name, skipped[0], 1), severity="warning"))
    return tuple(times)
