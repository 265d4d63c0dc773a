"""A flat composition's connections, seen from the move that fires them."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from pfx.ir.codes import INAPPLICABLE
from pfx.ir.composition import Composition
from pfx.ir.diagnostics import Inapplicable
from pfx.ir.expr import Expr, add, apply, is_number, multiply
from pfx.ir.limits import limits, past_limit
from pfx.kinds.common.emissions import fraction_of, whole_counts
from pfx.kinds.common.interface import endpoint

_ROUNDING = 1e-12


class Port(NamedTuple):
    component: str
    label: str

    def __str__(self) -> str:
        return f"{self.component}.{self.label}"


class Outcome(NamedTuple):
    """One way for a move to go: how often each of its component's labels fires, and the passive labels it signals."""

    share: Expr
    counts: Mapping[str, float]
    signals: tuple[Port, ...]


def remainder(shares: Iterable[Expr]) -> Expr:
    """What some probabilities leave of 1. Rounding neither leaves a crumb nor makes it negative."""
    rest = apply("-", 1, add(shares))
    if is_number(rest):
        return rest if rest > _ROUNDING else 0
    return apply("max", rest, 0)


class Wiring:
    """`leaving[component][label]` gives the probability of each port that an active label may signal.

    `entered` ranks the passive ports. Signals that wait in the same instant are delivered in that order.
    """

    def __init__(self, flat: Composition) -> None:
        self.leaving: dict[str, dict[str, dict[Port, Expr]]] = {component.name: {} for component in flat.components}
        self.entered: dict[Port, int] = {}
        for connection in flat.connections:
            source, target = self._port(connection.source), self._port(connection.target)
            self.entered.setdefault(target, len(self.entered))
            if connection.probability != 0:
                shares = self.leaving[source.component].setdefault(source.label, {})
                shares[target] = add([shares.get(target, 0), connection.probability])

    def _port(self, text: str) -> Port:
        found = endpoint(text, self.leaving)
        assert found, f"'{text}' was not checked"
        return Port(*found)

    def choices(self, component: str, names: Sequence[str]) -> list[tuple[Expr, tuple[Port, ...]]]:
        """Where one firing of something with these `names` goes: to one port, or with the rest nowhere."""
        shares = [item for name in names for item in self.leaving[component].get(name, {}).items()]
        rest = remainder(share for _, share in shares)
        return [*((share, (port,)) for port, share in shares), *([(rest, ())] if rest != 0 else [])]

    def of_transition(self, component: str, names: Sequence[str]) -> list[Outcome]:
        """The outcomes of a net's transition, which fires once under all of its `names`."""
        return [Outcome(share, dict.fromkeys(names, 1), ports) for share, ports in self.choices(component, names)]

    def of_move(self, component: str, means: Mapping[str, float], entered_by: str | None = None) -> list[Outcome]:
        """The outcomes of a move that fires each label a mean number of times. Each firing signals on its own.

        `entered_by` is the label of a passive move, which signals nothing.
        """
        leaving = self.leaving[component]
        if sum(fraction_of(mean) for label, mean in means.items() if label in leaving) > 1 + 1e-9:
            labels = ", ".join(repr(label) for label, mean in means.items() if label in leaving and fraction_of(mean))
            message = f"one move of '{component}' emits {labels}, and their means do not say how they fire together"
            raise Inapplicable.of(INAPPLICABLE, message, ("components", component), "use the model that was lowered")
        outcomes = []
        for share, counts in whole_counts(means, leaving):
            fired = [
                label for label in counts if label in leaving for _ in range(counts[label] - (label == entered_by))
            ]
            ways: dict[tuple[Port, ...], Expr] = {(): share}
            for label in fired:
                ways = self._after_another(ways, component, label)
            outcomes += [Outcome(way, counts, ports) for ports, way in ways.items()]
        return outcomes

    def _after_another(
        self, ways: Mapping[tuple[Port, ...], Expr], component: str, label: str
    ) -> dict[tuple[Port, ...], Expr]:
        longer: dict[tuple[Port, ...], Expr] = {}
        for ports, way in ways.items():
            for share, more in self.choices(component, [label]):
                key = tuple(sorted(ports + more))
                longer[key] = add([longer.get(key, 0), multiply(way, share)])
        if len(longer) > limits().expression_size:
            raise past_limit("expression_size", f"one move of '{component}' can signal in too many ways")
        return longer
