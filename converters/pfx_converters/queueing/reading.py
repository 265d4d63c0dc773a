"""The state of reading one file: its faults and warnings, its `$variables`, and its numbers."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, NamedTuple

from pfx.ir.codes import BAD_VALUE, DUPLICATE_NAME, MISSING, UNKNOWN_NAME, UNSUPPORTED
from pfx.ir.diagnostics import Code, InvalidModel, Severity, diagnose, report, suggestion
from pfx.ir.expr import Expr, Name, is_number, names, parse, reads_state
from pfx.ir.limits import limits, past_limit
from pfx.toolkit import Source

if TYPE_CHECKING:
    from pfx.toolkit import Spot

TOOL_DIFFERS = Code(
    "tool-differs", "The file's own tool reads or solves it differently from pfx; the message says how."
)
IGNORED = Code("ignored-part", "A part of the file, such as a sweep, is not part of the model and was left out.")

_NUMBER = re.compile(r"([-+]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)[dDfF]?")
_VARIABLE = re.compile(r"\$(\w+)")
_PLACEHOLDER = re.compile(r"(VAL[0-9]+)|@@(\w+)@@|===(\w+)===")
"""How the scripts that people run JMT with mark a number that they will fill in."""
_MOST_SUGGESTIONS = 50  # each one scans all names


class Skip(Exception):
    """Gives up one part of a file, whose fault has been recorded, so that the other parts are still read."""


class _Finding(NamedTuple):
    code: Code
    message: str
    at: Spot
    hint: str
    severity: Severity


class Reading:
    def __init__(self, source: Source) -> None:
        self.source = source
        self.variables: dict[str, Spot] = {}
        self._found: list[_Finding] = []

    def error(self, code: Code, message: str, at: Spot, hint: str = "") -> Skip:
        """Record a fault. Raise what this returns if the part in hand cannot be read further."""
        self._found.append(_Finding(code, message, at, hint, "error"))
        return Skip()

    def refuse(self, what: str, at: Spot, hint: str = "") -> Skip:
        return self.error(UNSUPPORTED, f"{what}, which pfx does not support", at, hint)

    def warn(self, code: Code, message: str, at: Spot, hint: str = "") -> None:
        self._found.append(_Finding(code, message, at, hint, "warning"))

    def note(self, code: Code, message: str, at: Spot, hint: str = "") -> None:
        self._found.append(_Finding(code, message, at, hint, "note"))

    @contextmanager
    def unreported(self) -> Iterator[list[Code]]:
        """Read a part that no job reaches. Nothing is reported; afterwards the list holds the codes of its faults."""
        outer, self._found = self._found, []
        faults: list[Code] = []
        try:
            with suppress(Skip):
                yield faults
        finally:
            faults += [finding.code for finding in self._found if finding.severity == "error"]
            self._found = outer

    @contextmanager
    def refusals_only(self) -> Iterator[None]:
        """Read a part that jobs may reach. Only what pfx does not support is reported."""
        outer, self._found = self._found, []
        try:
            yield
        finally:
            self._found = outer + [finding for finding in self._found if finding.code == UNSUPPORTED]

    def raise_or_report(self) -> None:
        """Raise all faults so far, in the file's order. With none, pass on the warnings and notes."""
        errors = [finding for finding in self._found if finding.severity == "error"]
        placed = dict.fromkeys(
            diagnose(code, message, self.source.locate(at), hint, severity)
            for code, message, at, hint, severity in errors or self._found
        )
        self._found = []
        if errors:
            raise InvalidModel(sorted(placed, key=lambda found: found.location.line if found.location else 0))
        for found in placed:
            report(found)

    def new_name(self, name: object, sort: str, taken: Mapping[str, object], at: Spot) -> str:
        if not isinstance(name, str) or not name:
            raise self.error(MISSING, f"a {sort} has no name", at)
        if name in taken:
            raise self.error(DUPLICATE_NAME, f"{sort} '{name}' is defined twice", at, "rename one of them")
        return name

    def known(self, name: str | None, sort: str, defined: Mapping[str, object], at: Spot) -> str:
        """The defined name that a reference means. Space around it counts only if the definition has it too."""
        name = name or ""
        for spelling in (name, name.strip()):
            if spelling in defined:
                return spelling
        hint = suggestion(name, defined) if len(self._found) < _MOST_SUGGESTIONS else ""
        raise self.error(UNKNOWN_NAME, f"there is no {sort} '{name}'", at, hint)

    def number(self, given: object, what: str, at: Spot, least: float = 0) -> float:
        """A finite number of at least `least`, from a JSON value or from text as Java writes it."""
        if given is None:
            raise self.error(MISSING, f"{what} is missing", at)
        if isinstance(given, str) and (match := _NUMBER.fullmatch(given.strip())):
            given = float(match[1])
        if isinstance(given, bool) or not isinstance(given, int | float) or given != given:
            comma = isinstance(given, str) and re.fullmatch(r"\s*-?[0-9.]+,[0-9]+\s*", given)
            hint = "write a decimal point, not a comma" if comma else ""
            raise self.error(BAD_VALUE, f"{what} is '{str(given)[:40]}', not a finite number", at, hint)
        if abs(given) > limits().value or 0 < abs(given) * limits().value < 1:
            (found,) = past_limit("value", f"{what} is too large, or its reciprocal is").diagnostics
            raise self.error(found.code, found.message, at, found.hint)
        if given < least:
            raise self.error(BAD_VALUE, f"{what} is {given:g}; it must be at least {least:g}", at)
        return float(given)

    def positive(self, given: object, what: str, at: Spot) -> float:
        if (value := self.number(given, what, at, -math.inf)) <= 0:
            raise self.error(BAD_VALUE, f"{what} is {value:g}; it must be positive", at)
        return value

    def probability(self, given: object, what: str, at: Spot) -> float:
        if (value := self.number(given, what, at)) > 1:
            raise self.error(BAD_VALUE, f"{what} is {value:g}; it must be at most 1", at)
        return value

    def whole(self, given: object, what: str, at: Spot, least: float = 0) -> int:
        if (value := self.number(given, what, at, least)) != int(value):
            raise self.error(BAD_VALUE, f"{what} is {value:g}; it must be a whole number", at)
        return int(value)

    def value(self, given: object, what: str, at: Spot) -> Expr:
        """A number that is not negative, or an expression in `$variables`."""
        return self._symbolic(given, what, at) or self.number(given, what, at)

    def signed(self, given: object, what: str, at: Spot) -> Expr:
        """Any number, or an expression in `$variables`."""
        return self._symbolic(given, what, at) or self.number(given, what, at, -math.inf)

    def count(self, given: object, what: str, at: Spot, least: float = 0) -> Expr:
        """A whole number, or an expression in `$variables`."""
        return self._symbolic(given, what, at) or self.whole(given, what, at, least)

    def _symbolic(self, given: object, what: str, at: Spot) -> Expr | None:
        if isinstance(given, str) and (marked := _PLACEHOLDER.fullmatch(given.strip())):
            given = f"${marked[marked.lastindex or 0]}"
        if not isinstance(given, str) or not (variables := _VARIABLE.findall(given)):
            return None
        try:
            expr = Name(variables[0]) if _VARIABLE.fullmatch(given.strip()) else parse(_VARIABLE.sub(r"\1", given))
        except InvalidModel as error:
            found = error.diagnostics[0]
            raise self.error(found.code, f"{what}: {found.message}", at, found.hint) from None
        if is_number(expr) or reads_state(expr) or set(names(expr)) != set(variables):
            raise self.error(BAD_VALUE, f"{what} is '{given[:40]}', not an expression in $variables", at)
        for name in variables:
            self.variables.setdefault(name, at)
        return expr
