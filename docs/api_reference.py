"""The Python reference, made from the signatures and docstrings of the public names."""

from __future__ import annotations

import ast
import dataclasses
import inspect
import re
from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import Any

import pfx
from pfx.analysis.results import Answer, Equivalence, Passage, Query, Reduction, Reversal, Transient
from pfx.api.inputs import Builder
from pfx.api.pictures import Drawing
from pfx.exchange.compare import Comparison
from pfx.sweeps.optimising.optimum import Optimum
from pfx.sweeps.points import Row, Sweep
from pfx.sweeps.sensitivity import Sensitivity

RETURNED = (
    *(pfx.Result, Sweep, Row, Transient, Passage, Query, Answer, Optimum, Sensitivity),
    *(Comparison, Equivalence, Reduction, Reversal, Drawing),
)
"""The classes that functions return."""

_WIDTH = 100
_INTERNAL = {
    *("Diagnostic.under", "Document.origin", "Document.placed", "Document.with_origin", "Answer.columns"),
    *("Answer.failure_message", "Comparison.worst"),
}


def _prose(documented: Any) -> str:
    """A class's own docstring, or a function's. A dataclass without one has its signature there."""
    text = vars(documented).get("__doc__") if inspect.isclass(documented) else documented.__doc__
    if not text or text.startswith(f"{getattr(documented, '__name__', '')}("):
        return ""
    return re.sub(r"(?<!\n)\n(?!\n)", " ", inspect.cleandoc(text))


class _Written(str):
    """An annotation as its source has it, which `inspect` would put in quotes."""

    def __repr__(self) -> str:
        return str(self)


def _signature(name: str, function: Callable[..., Any]) -> str:
    whole = inspect.signature(function)
    arguments = [one.replace(annotation=_Written(one.annotation)) for one in whole.parameters.values()]
    arguments = [one for one in arguments if one.name != "self"]
    result = "" if whole.return_annotation == "None" else f" -> {whole.return_annotation}"
    line = f"{name}{inspect.Signature(arguments)}{result}"
    if len(line) <= _WIDTH:
        return line
    lines = list(map(str, arguments))
    kinds = [one.kind for one in arguments]
    if inspect.Parameter.KEYWORD_ONLY in kinds and inspect.Parameter.VAR_POSITIONAL not in kinds:
        lines.insert(kinds.index(inspect.Parameter.KEYWORD_ONLY), "*")
    if count := kinds.count(inspect.Parameter.POSITIONAL_ONLY):
        lines.insert(count, "/")
    return "".join([f"{name}(\n", *(f"    {line},\n" for line in lines), f"){result}"])


def _block(text: str) -> str:
    return f"```text\n{text}\n```"


def _members(cls: type) -> Iterator[tuple[str, Any]]:
    """The public methods and properties that pfx gives the class, its own first."""
    own = (base for base in cls.__mro__ if base.__module__.startswith("pfx."))
    for name in dict.fromkeys(name for base in own for name in vars(base)):
        member = inspect.getattr_static(cls, name)
        is_public = not name.startswith(("_", "model_")) and f"{cls.__name__}.{name}" not in _INTERNAL
        if is_public and (inspect.isfunction(member) or isinstance(member, property)):
            yield name, member


def _fields(cls: type) -> list[str]:
    if dataclasses.is_dataclass(cls):
        return [field.name for field in dataclasses.fields(cls) if field.repr or field.name in ("distribution", "svg")]
    return list(getattr(cls, "model_fields", ()))


def _remarks(cls: type) -> dict[str, str]:
    """The docstring under each field, which only the source has."""
    body = ast.parse(inspect.getsource(cls)).body[0].body
    return {
        field.target.id: " ".join(below.value.value.split())
        for field, below in pairwise(body)
        if isinstance(field, ast.AnnAssign) and isinstance(below, ast.Expr)
    }


def _function(function: Callable[..., Any]) -> Iterator[str]:
    yield from (f"### {function.__name__}", _block(_signature(f"pfx.{function.__name__}", function)), _prose(function))


def _builder(cls: type) -> Iterator[str]:
    yield from (f"### {cls.__name__}", _block(_signature(f"pfx.{cls.__name__}", cls.__init__)), _prose(cls))
    for name, method in _members(cls):
        yield from (_block(_signature(f"{cls.__name__}.{name}", method)), _prose(method))


def _record(cls: type) -> Iterator[str]:
    yield from (f"### {cls.__name__}", _prose(cls))
    hints = {name: hint for base in cls.__mro__[::-1] for name, hint in vars(base).get("__annotations__", {}).items()}
    remarks = _remarks(cls)
    rows = [(name, hints[name], remarks.get(name, "")) for name in _fields(cls)]
    for name, member in _members(cls):
        function = getattr(member, "fget", member)
        call, result = _signature(name, function), inspect.signature(function).return_annotation
        call = " ".join(call.removesuffix(f" -> {result}").split()).replace("( ", "(").replace(", )", ")")
        rows.append((name if isinstance(member, property) else call, result, _prose(function).replace("\n\n", " ")))
    if rows:
        lines = [
            ("Member", "Type", "Remarks"),
            ("---",) * 3,
            *((f"`{name}`", f"`{hint}`", text) for name, hint, text in rows),
        ]
        yield "\n".join("| " + " | ".join(cell.replace("|", "\\|") for cell in line) + " |" for line in lines)


def _errors(classes: list[type]) -> Iterator[str]:
    rows = (
        f"| `{cls.__name__}` | `{cls.__base__.__name__}` | {getattr(cls, 'exit_status', '')} | {_prose(cls)} |"
        for cls in sorted(classes, key=lambda cls: (getattr(cls, "exit_status", 9), len(cls.__mro__)))
    )
    yield "\n".join(["| Class | Is a | Exit status | Meaning |", "| --- | --- | --- | --- |", *rows])


def reference() -> str:
    public = [getattr(pfx, name) for name in pfx.__all__]
    classes = list(filter(inspect.isclass, public))
    builders = [cls for cls in classes if issubclass(cls, Builder)]
    errors = [cls for cls in classes if issubclass(cls, Exception)]
    others = [cls for cls in classes if cls not in (*builders, *errors, *RETURNED)]
    sections = {
        "Functions": map(_function, filter(inspect.isfunction, public)),
        "Builders": map(_builder, builders),
        "Results": map(_record, RETURNED),
        "Other classes": map(_record, others),
        "Errors and warnings": [_errors(errors)],
    }
    parts = (part for title, entries in sections.items() for entry in ([f"## {title}"], *entries) for part in entry)
    return "\n\n".join(filter(None, parts)) + "\n"
