"""A chain as a net: a place for each state, one for the counter, and a transition for each edge."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from pfx.ir.base import Measure
from pfx.ir.binding import constant
from pfx.ir.chain import Chain, Edge
from pfx.ir.expr import Count, Enabled, Expr, Leaf, add, any_of, apply, multiply, substitute
from pfx.ir.names import NameSpace
from pfx.ir.net import Arc, Gspn, Place, Transition
from pfx.kinds.common.emissions import whole_counts
from pfx.kinds.common.interface import interface
from pfx.kinds.common.measures import carry


class ChainNet:
    """The net's places, and the means to make its transitions. One token marks the current state."""

    def __init__(self, chain: Chain) -> None:
        self.chain = chain
        self.place_names = NameSpace(str, [chain.counter] if chain.counter else [])
        self.transition_names = NameSpace(str, interface(chain).labels)
        # The only phase of a queue needs no place.
        states = () if chain.counter and len(chain.states) == 1 else chain.states
        self.state_places = self.place_names.assign(state.name for state in states)
        starts = [state for state in chain.states if state.initial != 0] or [chain.states[0]]
        sure = starts[0].name if len(starts) == 1 else None
        self.places = [Place(name=place, tokens=int(state == sure)) for state, place in self.state_places.items()]
        if chain.counter:
            self.places.append(Place(name=chain.counter, tokens=chain.initial_level))
        self.starters: list[Transition] = []
        """The immediate transitions that draw the initial state."""
        if sure is None:
            self.places.append(Place(name=self.place_names.fresh("start"), tokens=1))
            self.starters = [self._starter(state.name, state.initial) for state in starts]

    def _starter(self, state: str, weight: Expr) -> Transition:
        name = self.transition_names.fresh(f"start_in_{state}")
        start = (Arc(place=self.places[-1].name),)
        return Transition(name=name, timing="immediate", weight=weight, inputs=start, outputs=self._in_state(state))

    def _in_state(self, state: str) -> tuple[Arc, ...]:
        return (Arc(place=self.state_places[state]),) if self.state_places else ()

    def quantities(self) -> dict[str, Expr]:
        """Each `#key` of the chain over the net's places."""
        terms: dict[str, list[Expr]] = {self.chain.counter: [Count(self.chain.counter)]} if self.chain.counter else {}
        for state in self.chain.states:
            here = Count(self.state_places[state.name]) if self.state_places else 1
            for key, value in state.values.items():
                terms.setdefault(key, []).append(multiply(value, here))
        return {key: add(parts) for key, parts in terms.items()}

    def transition(self, edge: Edge, share: Expr = 1) -> Transition:
        """A share of the edge, without what it emits."""
        fields = self._on_counter(edge) if self.chain.counter else {}
        fields["inputs"] = (*self._in_state(edge.source), *fields.get("inputs", ()))
        fields["outputs"] = (*self._in_state(edge.target), *fields.get("outputs", ()))
        speed = multiply(edge.rate, share)
        fields |= {"timing": "passive", "weight": speed} if edge.passive else {"rate": speed}
        name = self.transition_names.fresh(edge.label or f"{edge.source}_to_{edge.target}")
        return Transition(name=name, label=edge.label, **fields)

    def _on_counter(self, edge: Edge) -> dict[str, Any]:
        counter = self.chain.counter or ""

        def arcs(multiplicity: Expr) -> tuple[Arc, ...]:
            return (Arc(place=counter, multiplicity=multiplicity),) if multiplicity != 0 else ()

        least = max(edge.min_level, -edge.step)
        fields: dict[str, Any] = {"inhibitors": () if edge.max_level is None else arcs(edge.max_level + 1)}
        if edge.to_level is None:
            return fields | {"inputs": arcs(least), "outputs": arcs(least + edge.step)}
        taken = least if least == edge.max_level else apply("max", Count(counter), least) if least else Count(counter)
        return fields | {"inputs": arcs(taken), "outputs": arcs(edge.to_level)}


def emitted(edge: Edge) -> dict[str, float]:
    return {label: constant(mean) for label, mean in edge.emits.items()}


def firings(edge: Edge) -> dict[str, float]:
    """The mean number of times that an edge fires each label, its own among them."""
    means = emitted(edge)
    return {edge.label: 1 + means.pop(edge.label, 0), **means} if edge.label else means


def chain_to_net(chain: Chain) -> Gspn:
    """The net with the same chain, labels and measures. A label that edges emit becomes an immediate transition."""
    net = ChainNet(chain)
    labels = dict.fromkeys(label for edge in chain.edges for label in edge.emits)
    due = {label: net.place_names.fresh(f"{label}_due") for label in labels}
    transitions = [*net.starters, *(part for edge in chain.edges for part in _with_emissions(net, edge, due))]
    transitions += [
        Transition(name=net.transition_names.fresh(label), timing="immediate", label=label, inputs=(Arc(place=place),))
        for label, place in due.items()
    ]
    measures = carry(chain, net.quantities(), {label: (label,) for label in interface(chain).labels})
    return Gspn(
        places=(*net.places, *(Place(name=place) for place in due.values())),
        transitions=tuple(transitions),
        measures=_asking_emitters(measures, transitions, due),
        default_measures=False,
        caveats=chain.caveats,
    )


def _with_emissions(net: ChainNet, edge: Edge, due: Mapping[str, str]) -> Iterator[Transition]:
    for share, counts in whole_counts(emitted(edge)):
        transition = net.transition(edge, share)
        arcs = (Arc(place=due[label], multiplicity=count) for label, count in counts.items())
        yield transition.replace(outputs=(*transition.outputs, *arcs)) if counts else transition


def _asking_emitters(
    measures: tuple[Measure, ...], transitions: Sequence[Transition], due: Mapping[str, str]
) -> tuple[Measure, ...]:
    """An emitted label is enabled where an edge that emits it is; its immediate transition never is, for any time."""
    emitters: dict[str, list[Expr]] = {place: [] for place in due.values()}
    for transition in transitions:
        for arc in transition.outputs:
            emitters.get(arc.place, []).append(Enabled(transition.name))

    def asked(leaf: Leaf) -> Expr:
        return any_of([leaf, *emitters[due[leaf.name]]]) if isinstance(leaf, Enabled) and leaf.name in due else leaf

    return tuple(m if m.value is None or not due else m.replace(value=substitute(m.value, asked)) for m in measures)
