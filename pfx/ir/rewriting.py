"""Visiting every expression of a model, and asking for the number that one stands for."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cache
from types import NoneType
from typing import Any, TypeVar

from pfx.ir.base import FrozenDict, Node, Point
from pfx.ir.columns import Columns
from pfx.ir.diagnostics import Pointer
from pfx.ir.expr import Count, Enabled, Expr, Name, Op, evaluate, names

_Part = TypeVar("_Part", bound=Node)
_SYMBOLIC = (Name, Count, Enabled, Op)
Rewrite = Callable[[Expr, Pointer], Expr]


@cache
def _keys(kind: type[Node]) -> dict[str, str]:
    return {name: info.serialization_alias or name for name, info in kind.model_fields.items()}


def rewrite_expressions(part: _Part, rewrite: Rewrite, stop_at: tuple[type, ...] = ()) -> _Part:
    """A copy with `rewrite(expression, pointer)` for every expression that is not a plain number.

    It knows nothing of scopes; nodes of the types in `stop_at` are left as they are, unless `part` is one.
    """

    # A net of 100,000 nodes has millions of fields, nearly all plain: they are passed over without a call or a pointer.
    path: list[str | int] = []
    skipped = {str, int, float, bool, NoneType, Point, *stop_at}

    def changes(items: Iterable[tuple[Any, Any]], keys: Mapping[str, str] | None = None) -> dict[Any, Any]:
        found = {}
        for key, old in items:
            if type(old) not in skipped and old:
                path.append(keys[key] if keys else key)
                if (new := visit(old)) is not old:
                    found[key] = new
                path.pop()
        return found

    def visit(value: Any) -> Any:
        if type(value) in _SYMBOLIC:
            return rewrite(value, tuple(path))
        if type(value) is Columns and value.is_plain:
            return value
        if type(value) is Columns or isinstance(value, tuple):
            new = changes(enumerate(value))
            return tuple(new.get(i, item) for i, item in enumerate(value)) if new else value
        if isinstance(value, dict):
            new = changes(value.items())
            return FrozenDict(value | new) if new else value
        if not hasattr(value, "model_copy") or skipped.issuperset(map(type, value.__dict__.values())):
            return value
        new = changes(value.__dict__.items(), _keys(value.__class__))
        return value.model_copy(update=new) if new else value

    rewritten: _Part = visit(part)
    return rewritten


def expressions(part: Node, stop_at: tuple[type, ...] = ()) -> Iterator[tuple[Expr, Pointer]]:
    """Every expression that is not a plain number, with its pointer."""
    found: list[tuple[Expr, Pointer]] = []

    def record(expr: Expr, at: Pointer) -> Expr:
        found.append((expr, at))
        return expr

    rewrite_expressions(part, record, stop_at)
    return iter(found)


class NeedsValues(Exception):
    """A translation or writer cannot keep these parameters symbolic. Its caller calls `freeze` and tries again."""

    def __init__(self, parameters: Iterable[str]) -> None:
        self.parameters = tuple(parameters)
        super().__init__(self.parameters)


def constant(expr: Expr) -> float:
    """The number that a translation or writer must know in order to shape its output."""
    if needed := names(expr):
        raise NeedsValues(needed)
    return evaluate(expr)
