"""A coloured transition with all its expressions restated. The checks and the unfolding both start here."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

from pfx.ir.colours.palette import Palette
from pfx.ir.colours.terms import Meaning, Term
from pfx.ir.diagnostics import InvalidModel, Pointer, diagnose
from pfx.ir.expr import Expr, all_of
from pfx.ir.net import SIDES, Arc, Transition
from pfx.ir.rewriting import expressions


@contextmanager
def concerning(what: str, at: Pointer) -> Iterator[None]:
    """Say of an error raised inside the block, which has no place, what it is about."""
    try:
        yield
    except InvalidModel as error:
        found = error.diagnostics[0]
        raise InvalidModel([diagnose(found.code, f"{what}: {found.message}", at, found.hint)]) from None


class Restated:
    """`values` has each expression but the guard and the arcs, by its pointer within the transition.

    An arc has terms if its place is coloured, and else a number. `faults` has each expression's first error.
    """

    def __init__(self, transition: Transition, palette: Palette, at: Pointer) -> None:
        self.transition, self.at = transition, at
        self.faults: list[InvalidModel] = []
        self.values: dict[Pointer, Expr] = {}
        self.arcs: dict[str, list[tuple[Arc, list[Term] | Expr]]] = {side: [] for side in SIDES}
        meaning = Meaning(palette)
        for expr, inner in expressions(transition, stop_at=(Arc,)):
            with self._noting(f"the {inner[0]} of", inner):
                self.values[inner] = meaning.number(expr)
        for side in SIDES:
            for index, arc in enumerate(getattr(transition, side)):
                with self._noting(f"the arc between place '{arc.place}' and", (side, index, "multiplicity")):
                    domain, expr = palette.domains.get(arc.place), arc.multiplicity
                    if domain is not None:
                        self.arcs[side].append(
                            (arc, meaning.multiset(expr, domain) if domain else meaning.number(expr))
                        )
        own = self.values.pop(("guard",), True if transition.guard is None else transition.guard)
        self.steps_off = all_of(meaning.requirements) is not True
        self.guard = all_of((*meaning.requirements, own))
        self.variables = {name: sort for name, sort in palette.variables.items() if name in meaning.variables}
        self.totals = meaning.totals

    @contextmanager
    def _noting(self, part: str, inner: Pointer) -> Iterator[None]:
        try:
            with concerning(f"{part} transition '{self.transition.name}'", (*self.at, *inner)):
                yield
        except InvalidModel as error:
            self.faults.append(error)
