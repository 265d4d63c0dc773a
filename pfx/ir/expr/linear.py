"""An expression as a linear combination, so that its mean follows from the means of its terms."""

from __future__ import annotations

from collections.abc import Iterator

from pfx.ir.expr.tree import Expr, Op, counts, reads_state


def linear_terms(expr: Expr, factor: Expr = 1) -> Iterator[tuple[Expr, Expr]]:
    """Pairs (cᵢ, tᵢ) with factor × expr = Σ cᵢ tᵢ, split as far as sums and constant factors allow.

    No cᵢ reads the state. They are left unevaluated, so that a fault in one is raised only where its value is needed.
    """
    op, args = (expr.op, expr.args) if isinstance(expr, Op) else ("", ())
    varying = [arg for arg in args if reads_state(arg)]
    if varying and op in ("+", "-", "neg"):
        for i, arg in enumerate(args):
            yield from linear_terms(arg, Op("neg", (factor,)) if op == "neg" or (op == "-" and i) else factor)
    elif op == "*" and len(varying) == 1:
        yield from linear_terms(varying[0], Op("*", (factor, *(arg for arg in args if arg is not varying[0]))))
    elif varying and op == "/" and not reads_state(args[1]):
        yield from linear_terms(args[0], Op("/", (factor, args[1])))
    else:
        yield factor, expr


def nonlinear_keys(expr: Expr) -> list[str]:
    """The keys of which the mean of an expression needs more than the mean."""
    return [key for _, term in linear_terms(expr) if isinstance(term, Op) for key in counts(term)]
