"""What pfx says about a model: diagnostics, the errors that carry them, and where warnings go."""

from __future__ import annotations

import sys
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from typing import ClassVar, Literal, Self

Severity = Literal["error", "loss", "warning", "note"]

Pointer = tuple[str | int, ...]
"""A path from a model to one of its parts, in the native format's keys: ("routes", 3, "probability").

A list item that has a name may be given by it: ("stations", "cpu"). Code that may be looking at a translated model
points by name only, since an index would land on the wrong part of the user's file. ("parameters", name) points at a
parameter of the document.
"""


class Code(str):
    """A stable diagnostic code. Each is declared once, at module level, with two string literals."""

    summary: str

    def __new__(cls, name: str, summary: str = "") -> Self:
        code = super().__new__(cls, name)
        code.summary = summary
        return code


@dataclass(frozen=True)
class Location:
    """A place in a file. Lines and columns count from 1."""

    file: str
    line: int = 1
    column: int = 1
    source_line: str = ""

    def __str__(self) -> str:
        return f"{self.file}:{self.line}:{self.column}"


@dataclass(frozen=True)
class Diagnostic:
    """One finding: its cause in `message`, the way out in `hint`, and its place."""

    code: Code
    message: str
    severity: Severity = "error"
    hint: str = ""
    location: Location | None = None
    pointer: Pointer = ()

    def __str__(self) -> str:
        text = f"{self.severity}[{self.code}]: {self.message}" + (f"; {self.hint}" if self.hint else "")
        return f"{self.location}: {text}" if self.location else text

    def under(self, *prefix: str | int) -> Diagnostic:
        """The same finding, seen from the model that holds this one at `prefix`."""
        return replace(self, pointer=(*prefix, *self.pointer))


Where = Location | Pointer


def diagnose(code: Code, message: str, at: Where = (), hint: str = "", severity: Severity = "error") -> Diagnostic:
    if isinstance(at, Location):
        return Diagnostic(code, message, severity, hint, location=at)
    return Diagnostic(code, message, severity, hint, pointer=at)


class PfxError(Exception):
    """Any failure that pfx can explain. `exit_status` is what the command returns for it."""

    exit_status: ClassVar[int] = 1

    def __init__(self, diagnostics: Iterable[Diagnostic]) -> None:
        self.diagnostics = tuple(diagnostics)
        super().__init__(self.diagnostics)

    @classmethod
    def of(cls, code: Code, message: str, at: Where = (), hint: str = "") -> Self:
        return cls([diagnose(code, message, at, hint)])

    def __str__(self) -> str:
        return "\n".join(map(str, self.diagnostics))


class InvalidModel(PfxError):
    """The model is wrong, or uses a feature that pfx does not support."""


class UsageError(PfxError):
    """The request is wrong, whatever the model."""

    exit_status = 2


class NoAnswer(PfxError):
    """The model is valid, but there is no answer."""

    exit_status = 3


class Unstable(NoAnswer):
    """The model has no steady state."""


class LimitExceeded(NoAnswer):
    """The work would go past a limit."""


class Inapplicable(NoAnswer):
    """The conditions of one method do not hold. Another may succeed."""


class CheckFailed(PfxError):
    """A check that the caller asked for failed."""

    exit_status = 4


class ModelWarning(UserWarning):
    """How a warning or note reaches a Python caller."""

    def __init__(self, diagnostic: Diagnostic) -> None:
        super().__init__(diagnostic)
        self.diagnostic = diagnostic


_INSIDE = ("pfx", "pfx_converters", "contextlib")
_receiver: ContextVar[Callable[[Diagnostic], None] | None] = ContextVar("receiver", default=None)


@contextmanager
def reported_to(receiver: Callable[[Diagnostic], None]) -> Iterator[None]:
    token = _receiver.set(receiver)
    try:
        yield
    finally:
        _receiver.reset(token)


@contextmanager
def collecting() -> Iterator[list[Diagnostic]]:
    """Gather what is reported inside the block. The caller decides what to pass on."""
    found: list[Diagnostic] = []
    with reported_to(found.append):
        yield found


def report(diagnostic: Diagnostic) -> None:
    """Hand a finding that does not stop the work to the innermost block that receives them."""
    receiver = _receiver.get()
    if receiver:
        receiver(diagnostic)
    elif diagnostic.severity == "loss":
        raise NoAnswer([replace(diagnostic, severity="error")])
    else:
        warnings.warn(ModelWarning(diagnostic), stacklevel=_depth_of_caller())


def _depth_of_caller() -> int:
    """The `stacklevel` at which a warning from `report` names the line that called pfx."""
    frame, depth = sys._getframe(1), 1
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] in _INSIDE:
        frame, depth = frame.f_back, depth + 1
    return depth


def warn(code: Code, message: str, at: Where = (), hint: str = "") -> None:
    report(diagnose(code, message, at, hint, "warning"))


def note(code: Code, message: str, at: Where = (), hint: str = "") -> None:
    """Say what pfx did, where nothing is amiss. Notes do not fail --strict."""
    report(diagnose(code, message, at, hint, "note"))


def lose(code: Code, message: str, at: Where = (), hint: str = "") -> None:
    """Record meaning that a writer or translation cannot keep, then carry on with the nearest thing it can.

    The conversion is refused with every loss listed, unless the user allowed losses.
    """
    report(diagnose(code, message, at, hint, "loss"))


class Problems:
    """Errors gathered so that a file's faults are all reported at once."""

    def __init__(self) -> None:
        self.errors: list[Diagnostic] = []

    def add(self, code: Code, message: str, at: Where = (), hint: str = "") -> None:
        self.errors.append(diagnose(code, message, at, hint))

    @contextmanager
    def caught(self, at: Where = ()) -> Iterator[None]:
        """Record an `InvalidModel` raised inside the block and carry on. `at` places errors that have no place."""
        try:
            yield
        except InvalidModel as error:
            self.errors += [
                found if found.location or found.pointer else diagnose(found.code, found.message, at, found.hint)
                for found in error.diagnostics
            ]

    def raise_any(self) -> None:
        if self.errors:
            raise InvalidModel(dict.fromkeys(self.errors))


def suggestion(name: str, known: Iterable[str], likeness: float = 0.6) -> str:
    """A hint that offers the known names nearest to a misspelt one; empty when none is near."""
    from difflib import get_close_matches

    folded = {candidate.casefold(): candidate for candidate in known}
    near = get_close_matches(name.casefold()[:200], folded, n=3, cutoff=likeness)
    return f"did you mean {' or '.join(repr(folded[match]) for match in near)}?" if near else ""
