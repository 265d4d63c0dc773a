"""A coloured net as the ordinary net that it stands for.

There is a place `P.c` for each colour c of a place, and a transition `t.c.d` for each binding that passes the guard.
Each has the full rate and servers of its own. `P` stays as a measure, the sum of its places, and `t` as a label.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Iterator
from functools import cache
from itertools import product

from pfx.ir.base import FrozenDict, Measure
from pfx.ir.bulk import in_bulk
from pfx.ir.codes import BAD_VALUE, DUPLICATE_NAME
from pfx.ir.colours.bindings import Bindings
from pfx.ir.colours.evaluation import Binding, Element, Evaluator
from pfx.ir.colours.instances import Instances, counted
from pfx.ir.colours.palette import Palette, Sort, parts_of, simplified
from pfx.ir.colours.restating import Restated, concerning
from pfx.ir.colours.terms import Meaning
from pfx.ir.diagnostics import InvalidModel, PfxError, Pointer
from pfx.ir.expr import Count, Enabled, Expr, Leaf, add, all_of, any_of, apply, names, substitute
from pfx.ir.limits import limits, past_limit
from pfx.ir.net import SIDES, Arc, Gspn, Place, Transition
from pfx.ir.rewriting import NeedsValues, constant

_SAMPLES = 8


@in_bulk()
def unfold(net: Gspn) -> Gspn:
    """The unfolding of a valid net. Parameters stay, but for those that size a class (`NeedsValues`).

    Places and bindings are counted first, and arcs estimated from a few bindings, so that a net past the limit is
    refused before it is built. The cost is linear in the size of the result: see `pruning` for the guards.
    """
    bounds = (end for each in net.classes for part in parts_of(each) for end in (part.first, part.last or 0))
    if needed := [name for end in bounds for name in names(end)]:
        raise NeedsValues(needed)
    return _Unfolding(net).unfolded()


def _size(sort: Sort) -> int:
    return int(constant(sort.size))


class _Unfolding:
    def __init__(self, net: Gspn) -> None:
        self.net, self.palette = net, Palette(net)
        self.room = limits().unfolding
        self.instances: dict[str, dict[Element, str]] = {}
        self.sums = cache(self._sum)
        self.arc = cache(lambda place, count: Arc.model_construct(place=place, multiplicity=count))

    def _too_many(self, what: str, at: Pointer) -> PfxError:
        return past_limit("unfolding", f"the unfolding would have too many places, transitions and arcs: {what}", at)

    def _spend(self, parts: int, what: str, at: Pointer) -> None:
        self.room -= parts
        if self.room < 0:
            raise self._too_many(what, at)

    def _sum(self, leaf: Leaf) -> Expr:
        named = self.instances.get(leaf.name) if isinstance(leaf, Count) else None
        return leaf if named is None else add(map(Count, named.values()))

    def unfolded(self) -> Gspn:
        net = self.net
        self._name_places()
        plans = [self._bindings(each, ("transitions", index)) for index, each in enumerate(net.transitions)]
        capacities = {p.name: simplified(p.capacity) for p in net.places if p.domain and p.capacity is not None}
        work = [(Instances(restated, over, capacities, self.arc), found.listed()) for restated, over, found in plans]
        self._refuse_many_arcs(work)
        places = tuple(new for index, old in enumerate(net.places) for new in self._places(old, ("places", index)))
        groups = {instances.blank.name: list(self._transitions(instances, found)) for instances, found in work}
        transitions = tuple(transition for group in groups.values() for transition in group)
        _require_distinct("places", [place.name for place in (*places, *(p for p in net.places if p.domain))])
        coloured = [instances.blank.name for instances, _ in work if instances.colours]
        _require_distinct("transitions", [*(transition.name for transition in transitions), *coloured])
        measures = self._measures(groups)
        return net.replace(
            classes=(), variables=FrozenDict(), places=places, transitions=transitions, measures=measures
        )

    def _name_places(self) -> None:
        domains = self.palette.domains
        for name, domain in domains.items():
            count = math.prod(map(_size, domain))
            self._spend(count, f"place '{name}' has {count:,} colours", ("places", name))
        for sort in self.palette.sorts.values():
            if _size(sort) > limits().unfolding:
                raise self._too_many(f"class '{sort.name}' has {_size(sort):,} colours", ("classes", sort.name))
        for name, domain in domains.items():
            if domain:
                names = map(".".join, product([name], *(sort.colours for sort in domain)))
                self.instances[name] = dict(zip(product(*(range(_size(s)) for s in domain)), names, strict=True))

    def _bindings(self, transition: Transition, at: Pointer) -> tuple[Restated, Evaluator, Bindings]:
        restated, what = Restated(transition, self.palette, at), f"transition '{transition.name}'"
        if restated.faults:
            raise restated.faults[0]
        over = Evaluator(list(restated.variables), restated.totals, self.instances, self.sums)
        sizes = {name: _size(sort) for name, sort in restated.variables.items()}
        with concerning(f"the guard of {what}", (*at, "guard")):
            found = Bindings(restated.guard, sizes, over, self.room, lambda why: self._too_many(f"{what} {why}", at))
        self.room -= found.count
        return restated, over, found

    def _refuse_many_arcs(self, work: list[tuple[Instances, list[tuple[Binding, Expr]]]]) -> None:
        """Each instance is taken to have as few arcs as the least of a sample. They are counted again when built."""
        room = self.room
        for instances, found in work:
            sample = found[:: len(found) // _SAMPLES + 1]
            self._count_arcs(instances, len(found) * (min((instances.size(b) for b, _ in sample), default=1) - 1))
        self.room = room

    def _count_arcs(self, instances: Instances, arcs: int) -> None:
        self._spend(arcs, f"transition '{instances.blank.name}' has too many arcs", instances.restated.at)

    def _transitions(self, instances: Instances, found: list[tuple[Binding, Expr]]) -> Iterator[Transition]:
        for transition in instances.built(found):
            self.room -= sum([len(getattr(transition, side)) for side in SIDES])
            if self.room < 0:
                self._count_arcs(instances, 0)
            yield transition

    def _places(self, place: Place, at: Pointer) -> Iterable[Place]:
        meaning, domain = Meaning(self.palette), self.palette.domains[place.name]
        over = Evaluator((), meaning.totals, self.instances, self.sums)
        capacity = None if place.capacity is None else simplified(place.capacity)
        with concerning(f"the marking of place '{place.name}'", (*at, "tokens")):
            terms = meaning.multiset(place.tokens, domain) if domain else []
            if not domain:
                tokens = counted(over.number(meaning.number(place.tokens))(()), "it")
                return [place.replace(tokens=tokens, capacity=capacity, position=None)]
            if all_of(meaning.requirements) is not True:
                raise InvalidModel.of(BAD_VALUE, "it steps off the end of a class that is not circular")
            bag = {element: counted(n, "a count") for element, n in over.bag(terms)(()).items()}
            if capacity is not None and apply(">", add(bag.values()), capacity) is True:
                raise InvalidModel.of(BAD_VALUE, "it has more tokens than the place's capacity")
        blank = Place(name=place.name)
        return [blank.replace(name=name, tokens=bag.get(key, 0)) for key, name in self.instances[place.name].items()]

    def _measures(self, groups: dict[str, list[Transition]]) -> tuple[Measure, ...]:
        """The sums that no label gives, and then the net's own measures over the instances."""
        net = self.net
        labels = {label for group in groups.values() for each in group for label in (each.name, each.label)}
        lost: dict[str, tuple[str, ...]] = {}
        for old in net.transitions:
            members = tuple(each.name for each in groups[old.name])
            lost |= {name: members for name in (old.name, old.label) if name and name not in labels}

        def leaf(node: Leaf) -> Expr:
            asks_lost = isinstance(node, Enabled) and node.name in lost
            return any_of(map(Enabled, lost[node.name])) if asks_lost else self.sums(node)

        def carried(measure: Measure) -> Measure:
            members = tuple(member for label in measure.labels for member in lost.get(label, (label,)))
            return measure.replace(
                value=None if measure.value is None else substitute(measure.value, leaf), labels=members
            )

        sums = [Measure(name=name, value=self.sums(Count(name))) for name in self.instances]
        sums += [Measure(name=name, kind="throughput", labels=members) for name, members in lost.items()]
        own = {(measure.kind, measure.name) for measure in net.measures}
        shown = (each for each in sums if net.default_measures and (each.kind, each.name) not in own)
        return (*shown, *map(carried, net.measures))


def _require_distinct(sort: str, found: list[str]) -> None:
    if len(set(found)) < len(found):
        message = f"two {sort} of the unfolding would be named '{Counter(found).most_common(1)[0][0]}'"
        raise InvalidModel.of(DUPLICATE_NAME, message, (sort,), "rename the one that has a dot in its name")
