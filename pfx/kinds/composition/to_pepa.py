"""Finite chains as PEPA: a sequential component for each, and an action for each way that two move together."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

from pfx.ir.base import Caveat, Formalism, Measure
from pfx.ir.binding import constant
from pfx.ir.chain import Chain, Edge
from pfx.ir.codes import INAPPLICABLE
from pfx.ir.composition import Component, Composition
from pfx.ir.diagnostics import Inapplicable
from pfx.ir.expr import Count, Enabled, Expr, add, apply, leaves, multiply
from pfx.ir.names import NameSpace
from pfx.ir.pepa import TAU, Choice, Constant, Cooperation, Definition, Pepa, Prefix, Stop, Term
from pfx.kinds.chain.to_program import firings
from pfx.kinds.common.interface import interface
from pfx.kinds.common.measures import named_measures
from pfx.kinds.composition.flatten import flatten
from pfx.kinds.composition.library import library_chain
from pfx.kinds.composition.measures import all_caveats, all_measures, model_measures
from pfx.kinds.composition.wiring import Outcome, Port, Wiring

_SELF_LOOPS = Caveat(
    kind="stationary_only", reason="labels that fire together became self-loops with the same throughput"
)
_ONE_START = Caveat(kind="stationary_only", reason="PEPA starts in one state, where the model drew its first at random")
_LONGEST_ECHO = 16


def blocks_to_pepa(model: Composition | Chain) -> Pepa:
    """The PEPA model with the same chain and measures. Passive labels that nothing enters are left out.

    One finite chain always has one. A composition raises `Inapplicable` unless its components are finite chains with
    one initial state each, and no move involves more than two of them.
    """
    if model.kind == "chain":
        alone = Composition(components=(Component(name="P", model=model),))
        return _Translation(alone, model_measures(model), model.caveats, prefixed=False).pepa()
    flat = flatten(model)
    return _Translation(flat, all_measures(flat), all_caveats(flat), prefixed=True).pepa()


def _refuse(component: str, reason: str) -> Inapplicable:
    message = f"PEPA cannot keep '{component}' as a component of its own: {reason}"
    return Inapplicable.of(INAPPLICABLE, message, ("components", component))


def _finite_chain(component: Component) -> Chain:
    model = library_chain(component, ()) if component.use == "poisson" else component.model
    if model is None or model.kind != "chain" or model.counter is not None:
        raise _refuse(component.name, "it is not a finite chain")
    return model


class _Translation:
    def __init__(
        self, flat: Composition, measures: Sequence[Measure], caveats: Sequence[Caveat], prefixed: bool
    ) -> None:
        self.wiring, self.measures, self.caveats = Wiring(flat), measures, dict.fromkeys(caveats)
        self.chains = {component.name: _finite_chain(component) for component in flat.components}
        self.prefix = {name: f"{name}." if prefixed else "" for name in self.chains}
        self.process_names, self.action_names = NameSpace(str), NameSpace(str, [TAU])
        self.processes = {
            (name, state.name): self.process_names.fresh(f"{name}_{state.name}")
            for name, chain in self.chains.items()
            for state in chain.states
        }
        self.activities: dict[tuple[str, str], list[Prefix]] = {key: [] for key in self.processes}
        self.labels: dict[str, list[str]] = {
            self.prefix[name] + label: [] for name, chain in self.chains.items() for label in interface(chain).labels
        }
        self.measured = {label for measure in measures for label in measure.labels}
        self.measured |= {leaf.name for m in measures for leaf in leaves(m.value or 0) if isinstance(leaf, Enabled)}
        self.answers: dict[Port, dict[str, list[Edge]]] = {port: {} for port in self.wiring.entered}
        for name, chain in self.chains.items():
            for edge in chain.edges:
                if edge.passive and edge.rate != 0 and (port := Port(name, edge.label or "")) in self.answers:
                    self.answers[port].setdefault(edge.source, []).append(edge)
        self.actions: dict[object, str] = {}
        self.shared: list[tuple[str, str, str]] = []

    def pepa(self) -> Pepa:
        for name, chain in self.chains.items():
            echoes: dict[tuple[str, str], list[Expr]] = {}
            for edge in chain.edges:
                if not edge.passive and edge.rate != 0:
                    self._add_edge(name, edge, echoes)
            for (state, label), rates in echoes.items():
                self._add(name, state, self._local_action(name, label), add(rates), state)
                self.caveats[_SELF_LOOPS] = None
        starts = {name: self._start(name, chain) for name, chain in self.chains.items()}
        definitions = (
            Definition(name=self.processes[key], body=_choice(found)) for key, found in self.activities.items()
        )
        measures = named_measures(Formalism(measures=tuple(self.measures)), self._quantities(), self.labels)
        return Pepa(
            definitions=tuple(definitions),
            system=_system(starts, self.shared),
            measures=tuple(measure for measure in measures if not measure.is_void),
            default_measures=False,
            caveats=tuple(self.caveats),
        )

    def _add(self, name: str, source: str, action: str, rate: Expr, target: str, passive: bool = False) -> None:
        then = Constant(name=self.processes[name, target])
        self.activities[name, source].append(Prefix(action=action, rate=rate, passive=passive, then=then))

    def _add_edge(self, name: str, edge: Edge, echoes: dict[tuple[str, str], list[Expr]]) -> None:
        """What an edge emits cannot be in its action's name, so it is counted by self-loops: `echoes`."""
        for rate, target, counts, port in self._moves(name, edge, edge.rate, Counter(), 0):
            if port is not None:
                self._add(name, edge.source, self._shared_action(name, counts, port), rate, target)
                continue
            self._add(name, edge.source, self._local_action(name, edge.label), rate, target)
            for label, count in counts.items():
                if count != (label == edge.label) and self.prefix[name] + label in self.measured:
                    echoes.setdefault((edge.source, label), []).append(multiply(rate, count - (label == edge.label)))

    def _outcomes(self, name: str, edge: Edge) -> list[Outcome]:
        means = firings(edge)
        if self.wiring.leaving[name].keys().isdisjoint(means):
            return [Outcome(1, means, ())]
        return self.wiring.of_move(name, means, edge.label if edge.passive else None)

    def _moves(
        self, name: str, edge: Edge, rate: Expr, before: Counter[str], depth: int
    ) -> Iterator[tuple[Expr, str, Counter[str], Port | None]]:
        """Where an edge leads once its signals to its own component are answered, and the partner that is left."""
        for share, own, signals in self._outcomes(name, edge):
            counts = before.copy()
            counts.update(own)
            if len(signals) > 1 or depth > _LONGEST_ECHO:
                raise _refuse(name, "one of its moves sends several signals")
            if not signals or signals[0].component != name:
                yield multiply(rate, share), edge.target, counts, signals[0] if signals else None
                continue
            answers = self.answers[signals[0]].get(edge.target, [])
            total = add(answer.rate for answer in answers)
            for answer in answers:
                odds = apply("/", answer.rate, total) if len(answers) > 1 else 1
                yield from self._moves(name, answer, multiply(rate, share, odds), counts, depth + 1)

    def _local_action(self, name: str, label: str | None) -> str:
        if (name, label) not in self.actions:
            action = self.actions[name, label] = self.action_names.fresh(self.prefix[name] + (label or "step"))
            if label:
                self.labels[self.prefix[name] + label].append(action)
        return self.actions[name, label]

    def _shared_action(self, name: str, counts: Mapping[str, float], port: Port) -> str:
        """An action that only these two components know. PEPA then shares its rate among the answers by weight."""
        counted = self._counted(name, counts)
        if (key := (name, counted, port)) not in self.actions:
            sender = next(label for label in counts if label in self.wiring.leaving[name])
            action = self.actions[key] = self.action_names.fresh(f"{name}.{sender}_{port}")
            self.shared.append((action, name, port.component))
            for label in counted + self._answer(port, action):
                self.labels[label].append(action)
        return self.actions[key]

    def _counted(self, name: str, counts: Mapping[str, float]) -> tuple[str, ...]:
        """The measured labels that a shared action counts towards, each as often as it fires."""
        measured = {
            self.prefix[name] + label: n for label, n in counts.items() if self.prefix[name] + label in self.measured
        }
        if any(count != int(count) for count in measured.values()):
            raise _refuse(name, "a move that it shares emits a label only some of the time")
        return tuple(label for label in sorted(measured) for _ in range(int(measured[label])))

    def _answer(self, port: Port, action: str) -> tuple[str, ...]:
        """Give the port's component the passive side of an action. Returns the labels that this side counts."""
        name, counted = port.component, set()
        for edge in (edge for edges in self.answers[port].values() for edge in edges):
            if any(outcome.signals for outcome in self._outcomes(name, edge)):
                raise _refuse(name, f"it passes on the signals to '{port.label}'")
            counted.add(self._counted(name, firings(edge)))
            self._add(name, edge.source, action, edge.rate, edge.target, passive=True)
        if len(counted) != 1:
            raise _refuse(
                name,
                f"what '{port.label}' emits depends on the state" if counted else f"'{port.label}' is never enabled",
            )
        return counted.pop()

    def _start(self, name: str, chain: Chain) -> str:
        starts = [state for state in chain.states if state.initial != 0] or [chain.states[0]]
        if len(starts) == 1:
            return self.processes[name, starts[0].name]
        if len(self.chains) > 1:
            raise _refuse(name, "it has several initial states")
        self.caveats[_ONE_START] = None
        likeliest = max(starts, key=lambda state: constant(state.initial))
        if self._all_reach(self.processes[name, likeliest.name]):
            return self.processes[name, likeliest.name]
        # The long run depends on the first state, so a state that is left at once and for good draws it.
        self.processes[name, ""], self.activities[name, ""] = self.process_names.fresh(f"{name}_start"), []
        action = self.action_names.fresh("start")
        for state in starts:
            self._add(name, "", action, state.initial, state.name)
        return self.processes[name, ""]

    def _all_reach(self, goal: str) -> bool:
        sources: dict[str, list[str]] = {}
        for key, activities in self.activities.items():
            for target in (prefix.then for prefix in activities if prefix.then.kind == "constant"):
                sources.setdefault(target.name, []).append(self.processes[key])
        reached = [goal]
        for process in reached:
            reached += sources.pop(process, ())
        return len(set(reached)) == len(self.processes)

    def _quantities(self) -> dict[str, Expr]:
        terms: dict[str, list[Expr]] = {}
        for name, chain in self.chains.items():
            for state in chain.states:
                for key, value in state.values.items():
                    here = Count(self.processes[name, state.name])
                    terms.setdefault(self.prefix[name] + key, []).append(multiply(value, here))
        return {key: add(parts) for key, parts in terms.items()}


def _choice(options: Sequence[Prefix]) -> Term:
    return Choice(options=tuple(options)) if len(options) > 1 else options[0] if options else Stop()


def _system(starts: Mapping[str, str], shared: Sequence[tuple[str, str, str]]) -> Term:
    """A balanced tree of cooperations, with each shared action where the paths of its two components meet."""
    position = {name: index for index, name in enumerate(starts)}
    processes = list(starts.values())

    def tree(low: int, high: int, actions: list[tuple[str, int, int]]) -> Term:
        if high - low == 1:
            return Constant(name=processes[low])
        middle = (low + high + 1) // 2
        left = tree(low, middle, [action for action in actions if action[2] < middle])
        right = tree(middle, high, [action for action in actions if action[1] >= middle])
        between = tuple(action for action, first, last in actions if first < middle <= last)
        return Cooperation(actions=between, operands=(left, right))

    ends = [(action, position[one], position[other]) for action, one, other in shared]
    return tree(0, len(processes), [(action, min(pair), max(pair)) for action, *pair in ends])
