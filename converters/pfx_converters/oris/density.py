"""ORIS's expolynomial times: a formula such as `4 * x^2 * Exp[-3 x]` for each interval."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING

from pfx.ir.codes import BAD_VALUE, TOOLS_DIFFER
from pfx.ir.diagnostics import InvalidModel
from pfx.ir.expr import Expr, Name, evaluate, multiply, operation
from pfx.ir.times import Density, DensityTerm, Time
from pfx.toolkit import density_integral
from pfx_converters.petri.builder import NetBuilder
from pfx_converters.petri.densities import expolynomial
from pfx_converters.petri.infix import Infix

if TYPE_CHECKING:
    from lxml.etree import _Element as Element

_ROUNDING = 0.01
"""Authors type a few digits of each factor, and ORIS does not check the integral. One this close to 1 is scaled."""
_EXACT = 1e-6
_ENDLESS = re.compile(r"(?i)\+?(inf|infinity|infty|∞)")


class _Formula(Infix):
    def atom(self) -> Expr:
        if self.accept("x"):
            return Name("x")
        if not self.accept("Exp"):
            raise self.unexpected("a number, x or Exp[… x]")
        self.expect("[")
        exponent = self.expression()
        if self.accept("x"):
            exponent = operation("*", exponent, Name("x"))
        self.expect("]")
        return operation("exp", exponent)


def _pieces(data: Element) -> list[tuple[str, str, str]]:
    keys = ("expressions", "efts", "lfts")
    lists = [[part.strip() for part in re.split("[;,]", data.get(key, "")) if part.strip()] for key in keys]
    if len({*map(len, lists)}) > 1 or not lists[0]:
        counts = ", ".join(f"{len(parts)} {key}" for key, parts in zip(keys, lists, strict=True))
        raise InvalidModel.of(BAD_VALUE, f"it has {counts}", hint="each piece of a density needs one of each")
    return list(zip(*lists, strict=True))


def _number(text: str) -> float:
    return evaluate(Infix(text).whole())


def density(data: Element, what: str, builder: NetBuilder) -> Time:
    """A density that is far from integrating to 1 is left as it is, for the checks to report."""
    terms: list[DensityTerm] = []
    for formula, start, end in _pieces(data):
        ends = {"min": _number(start), "max": None if _ENDLESS.fullmatch(end) else _number(end)}
        terms += (term.replace(**ends) for term in expolynomial(_Formula(formula).whole(), "x").terms)
    total = density_integral(Density(terms=tuple(terms)))
    factor = _number(data.get("normalizationFactor", "").strip() or "1")
    miss = min(abs(total * factor - 1), abs(total / factor - 1)) if factor and total > 0 else 1
    if miss <= _ROUNDING:
        if miss > _EXACT:
            message = f"the density of {what} misses an integral of 1 by {miss:.2g}, so pfx scales it"
            builder.warn_once(TOOLS_DIFFER, message, data, "ORIS uses it as it is; give its factors more digits")
        terms = [term.replace(factor=multiply(term.factor, 1 / total)) for term in terms]
    return Time(density=Density(terms=tuple(terms)))
