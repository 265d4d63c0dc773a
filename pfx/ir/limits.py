"""Bounds on input and on work, so that a mistaken or hostile file is refused quickly."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, fields

from pfx.ir.arguments import checked
from pfx.ir.codes import LIMIT
from pfx.ir.diagnostics import InvalidModel, LimitExceeded, PfxError, Where
from pfx.ir.memory import in_words, machine_memory

_USUAL_MEMORY = 16 * 2**30
_ON_INPUT = frozenset({"file_size", "nesting", "expression_size", "value"})


@dataclass(frozen=True, kw_only=True)
class Limits:
    """Each number has a command-line option: `states` is --max-states. Use as `with Limits(...).applied():`."""

    file_size: int = 256 * 2**20
    """Bytes in one input file."""
    nesting: int = 100
    """Depth of brackets, elements, terms and components."""
    expression_size: int = 100_000
    """Operators and operands in one expression."""
    value: float = 1e100
    """Magnitude of a number, or of any step in an expression."""
    states: int = 20_000_000
    """States of one chain, vanishing ones included."""
    memory: int = min(_USUAL_MEMORY, (machine_memory() or 2 * _USUAL_MEMORY) * 9 // 10)
    """Bytes of the process: 16 GB or, if less, nine tenths of what the machine or its container has."""
    iterations: int = 10_000
    """Steps of one fixed-point or linear iteration."""
    points: int = 100_000
    """Points of one sweep."""
    unfolding: int = 2_000_000
    """Places, transitions and arcs that one coloured net unfolds to."""
    allow_outside: bool = False
    """Whether a component file may lie outside its model's folder."""

    def __post_init__(self) -> None:
        for name, given in vars(self).items():
            if name != "value" and isinstance(given, float) and math.isfinite(given):
                object.__setattr__(self, name, int(given))

    @contextmanager
    def applied(self) -> Iterator[None]:
        """A context manager: these limits hold inside its block."""
        token = _current.set(self)
        try:
            yield
        finally:
            _current.reset(token)


# A count may be given as any number, such as 1e6 or a share of the memory.
Limits.__init__.__annotations__ = {field.name: bool if field.type == "bool" else float for field in fields(Limits)}
Limits.__init__ = checked(Limits.__init__)  # type: ignore[method-assign]

_current: ContextVar[Limits] = ContextVar("limits", default=Limits())  # noqa: B039 (frozen)


def limits() -> Limits:
    return _current.get()


def past_limit(field: str, what: str, at: Where = ()) -> PfxError:
    """The error for going past the limit `field`. `what` is the cause: "the net has too many states"."""
    limit = getattr(limits(), field)
    shown = in_words(limit) if field == "memory" else f"{limit:,}" if isinstance(limit, int) else f"{limit:g}"
    kind = InvalidModel if field in _ON_INPUT else LimitExceeded
    return kind.of(LIMIT, f"{what} (the limit is {shown})", at, f"raise it with --max-{field.replace('_', '-')}")
