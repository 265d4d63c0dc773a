"""A program as a net with the same chain, labels and measures."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

from pfx.core.program import Action, Command, Program
from pfx.ir.base import Formalism, Measure
from pfx.ir.expr import Enabled, Expr, Leaf, any_of, multiply, substitute
from pfx.ir.names import NameSpace
from pfx.ir.net import Arc, Gspn, Place, Transition
from pfx.kinds.common.emissions import whole_counts
from pfx.kinds.common.measures import carry
from pfx.kinds.net.from_program.places import Places


def program_to_net(program: Program, model: Formalism, commands: Iterable[Sequence[Command]], names: NameSpace) -> Gspn:
    """The net of a model's program, which has no signals. Parameters stay symbolic.

    `commands` has those of each action, with its tree multiplied out; each becomes a transition. A label that an action
    fires besides its own becomes an immediate transition. `names` hands out the names of the places.
    """
    assert not program.signals
    places = Places(program, names)
    emitted = [_emitted(action, means) for action, means in zip(program.actions, program.fired, strict=True)]
    due = {label: names.fresh(f"{label}_due") for label in dict.fromkeys(label for one in emitted for label in one)}
    found = list(places.starters())
    for action, means, own in zip(program.actions, emitted, commands, strict=True):
        for share, counts in whole_counts(means):
            tokens = tuple(Arc(place=due[label], multiplicity=count) for label, count in counts.items())
            for command in own:
                part = command if share == 1 else replace(command, rate=multiply(command.rate, share))
                if one := places.transition(part, action):
                    found.append(one.replace(outputs=one.outputs + tokens) if tokens else one)
    found += [Transition(name=key, timing="immediate", label=key, inputs=(Arc(place=due[key]),)) for key in due]
    transitions = tuple(_named(found, NameSpace(str, program.labels)))
    used = {transition.label for transition in transitions}
    quantities = {key: places.over_places(value) for key, value in program.quantities.items()}
    measures = carry(model, quantities, {label: [label] if label in used else [] for label in program.labels})
    return Gspn(
        places=(*places.places, *(Place(name=place) for place in due.values())) or (Place(name="idle"),),
        transitions=transitions,
        measures=_asking_emitters(measures, transitions, due),
        default_measures=False,
        caveats=model.caveats,
    )


def _emitted(action: Action, means: Mapping[str, float]) -> dict[str, float]:
    """The mean number of times that an action fires each label, apart from its own firing."""
    return {label: mean - (label == action.name) for label, mean in means.items() if (label, mean) != (action.name, 1)}


def _named(transitions: Sequence[Transition], names: NameSpace) -> Iterator[Transition]:
    """The transitions of a label are numbered, unless there is only one."""
    sizes, seen = Counter(transition.label for transition in transitions), Counter[str]()
    for transition in transitions:
        label = transition.label
        if label is None:
            yield transition.replace(name=names.fresh(transition.name))
        else:
            seen[label] += 1
            yield transition.replace(name=names.fresh(f"{label}_{seen[label]}")) if sizes[label] > 1 else transition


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
