"""A random time, as a file gives it. `pfx.core.distributions` says what it means."""

from __future__ import annotations

from pfx.ir.base import Node, Value, aliased


# Every field is optional and belongs to one form, so a further family is a further optional field.
class Service(Node):
    """A service time, in one of four forms.

    Exponential: `rate`, or `mean`; a mean of 0 takes no time. Coxian: the `rates` of the stages, and for each stage but
    the last the probability to `continue`. Phase-type: the `initial` probabilities and the sub-`generator`, by rows.
    """

    rate: Value | None = None
    mean: Value | None = None
    rates: tuple[Value, ...] = ()
    proceed: tuple[Value, ...] = aliased("continue", default=())
    initial: tuple[Value, ...] = ()
    generator: tuple[tuple[Value, ...], ...] = ()


Time = Service
"""The same node for a time that is not a service. The schemas keep the name under which it was released."""
