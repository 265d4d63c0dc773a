"""TimeNET's reward measures.

A measure is arithmetic on means, not the mean of an expression: `#A * #B` is the product of two means. Its items are
`#place`, `#transition` (a throughput), a condition (its probability) and, in older files, `P{…}` and `E{…}`.
"""

from __future__ import annotations

from collections.abc import Mapping

from pfx.ir.base import Measure
from pfx.ir.codes import UNSUPPORTED
from pfx.ir.diagnostics import InvalidModel
from pfx.ir.expr import Count, Enabled, Expr, Op, apply, counts, is_condition, leaves, reads_state, substitute
from pfx.ir.expr.linear import linear_terms
from pfx.ir.net import Transition
from pfx.toolkit import speed
from pfx_converters.timenet.expressions import Expression, Names


class _Reward(Expression):
    """`Enabled(t)` stands for the throughput of t, and `Count("0")` for the first of `means`: no place is a number."""

    def __init__(self, text: str, names: Names) -> None:
        super().__init__(text, names)
        self.means: dict[str, Expr] = {}

    def expression(self, lowest: int = 1) -> Expr:
        found = super().expression(lowest)
        if self.token == "IF":
            raise _left_out("it is a conditional mean")
        return found

    def count(self, name: str) -> Expr:
        is_throughput = name not in self.names.places and name in self.names.transitions
        return Enabled(name) if is_throughput else super().count(name)

    def named(self, name: str) -> Expr:
        if name not in ("P", "E") or not self.accept("{"):
            return super().named(name)
        inner = self.expression()
        self.expect("}")
        self._require_marking(inner)
        self.means[key := str(len(self.means))] = inner
        return Count(key)

    def _require_marking(self, expr: Expr) -> None:
        if _throughputs(expr) or self.means.keys() & counts(expr):
            raise _left_out("it has a mean or a throughput where an expression of the marking is needed")

    def value(self, expr: Expr, transitions: Mapping[str, Transition]) -> Expr:
        """An expression of the marking whose mean is `expr`, which must be linear in its items."""
        for _, term in linear_terms(expr):
            if isinstance(term, Op) and reads_state(term):
                if not is_condition(term):
                    raise _left_out("it is a product, ratio or power of means")
                self._require_marking(term)
        if any(transitions[name].timing != "timed" for name in _throughputs(expr)):
            raise _left_out("it calculates with the throughput of a transition that is not exponential")
        rates = {name: apply("if", Enabled(name), speed(transitions[name]), 0) for name in _throughputs(expr)}
        tables: dict[type, dict[str, Expr]] = {Count: self.means, Enabled: rates}
        return substitute(expr, lambda leaf: tables.get(type(leaf), {}).get(leaf.name, leaf))


def _left_out(reason: str) -> InvalidModel:
    return InvalidModel.of(UNSUPPORTED, reason, hint="work it out from the results, or with --select")


def _throughputs(expr: Expr) -> list[str]:
    return [leaf.name for leaf in leaves(expr) if isinstance(leaf, Enabled)]


def _labels(expr: Expr) -> tuple[str, ...]:
    """The transitions of a plain sum of throughputs; none for any other expression."""
    terms = expr.args if isinstance(expr, Op) and expr.op == "+" else (expr,)
    names = tuple({term.name: None for term in terms if isinstance(term, Enabled)})
    return names if len(names) == len(terms) else ()


def measure(name: str, text: str, names: Names, transitions: Mapping[str, Transition]) -> Measure:
    """Raises `InvalidModel` for one that pfx cannot keep."""
    reward = _Reward(text, names)
    expr = reward.whole()
    if labels := _labels(expr):
        return Measure(name=name, kind="throughput", labels=labels)
    if isinstance(expr, Op) and expr.op == "/" and (labels := _labels(expr.args[1])) and not _throughputs(expr.args[0]):
        return Measure(name=name, kind="response_time", value=reward.value(expr.args[0], transitions), labels=labels)
    value = reward.value(expr, transitions)
    return Measure(name=name, kind="probability" if is_condition(value) else "mean", value=value)
