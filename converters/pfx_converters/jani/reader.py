"""A JANI CTMC, or a Markov automaton that leaves no choice open, as guarded commands."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from itertools import product
from typing import TYPE_CHECKING, NamedTuple

from pfx.ir import commands as ir
from pfx.ir.base import FrozenDict
from pfx.ir.binding import define, freeze
from pfx.ir.codes import UNKNOWN_NAME, UNSUPPORTED
from pfx.ir.diagnostics import Pointer, suggestion
from pfx.ir.document import Document
from pfx.ir.expr import Count, Expr, Op, add, all_of, apply, is_number
from pfx.ir.names import NameSpace
from pfx.toolkit import MARK, Extras
from pfx_converters.commands.annotations import IDLE_REMARK, emissions_in, restored
from pfx_converters.jani.data import Data
from pfx_converters.jani.declarations import Declarations
from pfx_converters.jani.edges import (
    Assignment,
    Destination,
    Edge,
    assignments,
    interfere,
    joined,
    with_values,
)
from pfx_converters.jani.expressions import Expressions, Meaning, built
from pfx_converters.jani.properties import Properties
from pfx_converters.jani.rewards import Transients

if TYPE_CHECKING:
    from pfx.toolkit import ReadOptions, Source

_FEATURES = ("arrays", "derived-operators", "functions", "state-exit-rewards", "trigonometric-functions")
_TYPES = {"dtmc": "a DTMC (a discrete-time Markov chain)", "mdp": "an MDP (a Markov decision process)"}


def read(source: Source, options: ReadOptions) -> Document:
    root = Data(source.json, (), source)
    if root.at("jani-version").value != 1:
        raise root.at("jani-version").refusal("this version of JANI")
    if (kind := root.at("type").text) not in ("ctmc", "ma"):
        message = f"the model is {_TYPES.get(kind, f'of the type {kind}')}, and pfx reads only ctmc and ma"
        raise root.at("type").error(message, UNSUPPORTED)
    for feature in (one for one in root.each("features") if one.text not in _FEATURES):
        raise feature.refusal(f"the JANI feature '{feature.text}'")
    reader = _Reader(root, options.parameters)
    document = reader.document()
    if (comment := root.get("comment")) and MARK in str(comment.value):
        document = restored(document, Extras.decode(comment.text, comment.location))
    document = source.attach(document, reader.spots)
    return document.with_origin(replace(document.origin, fixed=reader.fixed))


class _Element(NamedTuple):
    """One use of an automaton."""

    name: str
    variables: list[ir.StateVariable]
    edges: list[Edge]
    data: Data


_Vector = tuple[str | None, dict[int, str]]


class _Reader:
    def __init__(self, root: Data, given: Mapping[str, Expr]) -> None:
        self._root, self._expressions = root, Expressions(len(root.source.data))
        self._declared = Declarations(self._expressions, given)
        self._given, self.fixed = given, FrozenDict[Expr]()
        self.spots: dict[Pointer, Pointer] = {}
        self._functions = self._expressions.functions = {one.name: one for one in root.each("functions")}
        self._scope: dict[str, Meaning] = {}
        for constant in root.each("constants"):
            self._declared.constant(constant, self._scope)
        self._globals = self._declared.variables(root, self._scope, "", set())
        self._conditions = self._restriction(root, self._scope)
        self._in_locations: list[Assignment] = []
        automata, used = {one.name: one for one in root.each("automata")}, []
        for element in root.at("system").each("elements"):
            if (name := element.at("automaton").text) not in automata:
                raise element.error(f"there is no automaton '{name}'", UNKNOWN_NAME, suggestion(name, automata))
            if element.each("input-enable"):
                raise element.refusal("input-enable")
            used.append(automata[name])
        declared = Counter([*self._scope, *(one.name for automaton in used for one in automaton.each("variables"))])
        shared, names = {name for name, count in declared.items() if count > 1}, NameSpace(str)
        self._elements = [self._element(one, names.fresh(one.name), shared) for one in used]
        self._expressions.functions = self._functions

    def _restriction(self, owner: Data, scope: dict[str, Meaning]) -> list[Expr]:
        given = owner.get("restrict-initial")
        return [self._expressions.condition(given.at("exp"), scope)] if given else []

    def _element(self, automaton: Data, name: str, shared: set[str]) -> _Element:
        scope = dict(self._scope)
        self._expressions.spend(len(scope), automaton)
        self._expressions.functions = self._functions | {one.name: one for one in automaton.each("functions")}
        variables = self._declared.variables(automaton, scope, f"{name}_", shared)
        self._conditions += self._restriction(automaton, scope)
        numbers = {one.name: number for number, one in enumerate(automaton.each("locations"))}
        place = self._declared.names.fresh(f"{name}_location") if len(numbers) > 1 else None

        def number(data: Data) -> int:
            if data.text not in numbers:
                raise data.error(f"there is no location '{data.text}'", UNKNOWN_NAME, suggestion(data.text, numbers))
            return numbers[data.text]

        def here(data: Data) -> Expr:
            position = number(data)
            return Op("==", (Count(place), position)) if place else True

        if len(starts := automaton.each("initial-locations")) != 1:
            raise automaton.refusal(
                f"several start states, or none: automaton '{name}' has {len(starts)} initial locations"
            )
        start = number(starts[0])
        variables += [ir.StateVariable(name=place, low=0, high=len(numbers) - 1, initial=start)] if place else []
        for location in automaton.each("locations"):
            for given in location.each("transient-values"):
                for one in assignments(given, scope, self._expressions):
                    if one.name not in self._declared.transients:
                        raise given.error(f"a location sets '{one.name}', which is not transient")
                    self._in_locations.append(one._replace(when=all_of([here(location.at("name")), one.when])))
        edges = []
        for data in (edge for edge in automaton.each("edges") if not _is_idle(edge)):
            edge = self._edge(data, scope)
            moves = (
                [Assignment(0, place, number(to.at("location")))] if place else [] for to in data.each("destinations")
            )
            targets = [
                to._replace(assignments=[*to.assignments, *go]) for to, go in zip(edge.destinations, moves, strict=True)
            ]
            edges.append(edge._replace(guard=all_of([here(data.at("location")), edge.guard]), destinations=targets))
        return _Element(name, variables, edges, automaton)

    def _edge(self, data: Data, scope: dict[str, Meaning]) -> Edge:
        def optional(owner: Data, key: str) -> Expr:
            given = owner.get(key)
            return (
                self._expressions.scalar(given.at("exp"), scope, key == "guard").expr if given else key == "guard" or 1
            )

        action, timed, targets = data.get("action"), data.get("rate") is not None, data.each("destinations")
        if data.get("priority"):
            raise data.refusal("an edge with a priority")
        if not timed and self._root.at("type").text == "ctmc":
            raise data.error("an edge of a ctmc has no rate")
        if timed and action and self._root.at("type").text == "ma":
            raise data.refusal("an edge of a Markov automaton that has both a rate and an action")
        guard, rate, shares = (
            optional(data, "guard"),
            optional(data, "rate"),
            [optional(to, "probability") for to in targets],
        )
        if is_number(whole := add(shares)) and not math.isclose(whole, 1, abs_tol=1e-6):
            raise data.error(f"the probabilities of an edge sum to {whole:.9g}, not 1")
        rates = [_share_of(rate, share) for share in shares]
        if timed and not is_number(whole) and add(rates) != rate:  # a wrong sum leaves the move without a rate
            right = apply("<=", apply("abs", apply("-", whole, 1)), 1e-6)
            guard, rates[0] = all_of([guard, apply("!=", rate, 0)]), Op("/", (rates[0], right))
        found = []
        for to, own, emits in zip(targets, rates, emissions_in(data.value.get("comment"), len(targets)), strict=True):
            steps = [one for given in to.each("assignments") for one in assignments(given, scope, self._expressions)]
            if real := next((one.name for one in steps if one.name in self._declared.reals), None):
                raise to.refusal(f"a real variable that changes, as '{real}' does")
            found.append(Destination(own, steps, emits))
        return Edge(action and action.text, guard, found, not timed, data)

    def _vectors(self) -> list[_Vector]:
        found = []
        for sync in self._root.at("system").each("syncs"):
            if len(parts := sync.each("synchronise")) != len(self._elements):
                raise sync.error("a synchronisation must have one entry for each element of the system")
            result = sync.get("result")
            found.append(
                (result and result.text, {i: one.text for i, one in enumerate(parts) if one.value is not None})
            )
        return found

    def _joined(self, vectors: list[_Vector]) -> list[_Vector]:
        """Partners that pass values to each other become one edge of the first, which moves alone."""
        names = NameSpace(str, (edge.action for one in self._elements for edge in one.edges if edge.action))
        found: list[_Vector] = []
        for result, parts in vectors:
            sides = [[edge for edge in self._elements[i].edges if edge.action == own] for i, own in parts.items()]
            if interfere(sides):
                self._expressions.spend(20 * math.prod(sum(len(e.destinations) for e in s) for s in sides), self._root)
                action, first = names.fresh(result or "tau"), next(iter(parts))
                self._elements[first].edges.extend(joined(edges, action) for edges in product(*sides))
                parts = {first: action}
            found.append((result, parts))
        lost = {pair for _, parts in vectors for pair in parts.items()} - {
            p for _, parts in found for p in parts.items()
        }
        for i, element in enumerate(self._elements):
            element.edges[:] = [edge for edge in element.edges if (i, edge.action) not in lost]
        return found

    def document(self) -> Document:
        declared, vectors = self._declared, self._joined(self._vectors())
        transients = Transients(declared, self._in_locations)
        commands = [[transients.command(edge) for edge in element.edges] for element in self._elements]
        writers: dict[str, set[int]] = {}
        for i, own in enumerate(commands):
            for name in (name for command in own for update in command.updates for name in update.assignments):
                writers.setdefault(name, set()).add(i)
        condition = with_values(all_of(self._conditions), transients.in_state)
        variables = [*self._globals, *(variable for element in self._elements for variable in element.variables)]
        starts = {one.name: one.initial for one in variables if one.initial is not None}
        is_plain = len(starts) == len(variables) and with_values(condition, starts) is True
        owners = {v.name: i for i, element in enumerate(self._elements) for v in element.variables}
        owners = {name: i for name, i in owners.items() if name not in writers}
        owners |= {name: min(own) for name, own in writers.items() if len(own) == 1}  # a global one too
        held: dict[int | None, list[ir.StateVariable]] = {}
        for variable in variables:
            own_list = held.setdefault(owner := owners.get(variable.name), [])
            at: Pointer = ("globals",) if owner is None else ("modules", owner, "variables")
            self.spots[(*at, len(own_list))] = declared.spots.get(variable.name, ())
            own_list.append(variable if is_plain else variable.replace(initial=None))
        modules = []
        for i, element in enumerate(self._elements):
            self.spots["modules", i] = element.data.path
            self.spots |= {("modules", i, "commands", n): edge.data.path for n, edge in enumerate(element.edges)}
            modules.append(ir.Module(name=element.name, variables=tuple(held.get(i, ())), commands=tuple(commands[i])))
        self.spots |= {("parameters", name): declared.spots[name] for name in declared.parameters}
        fixed = (apply("==", Count(name), value) for name, value in starts.items())
        model = ir.GuardedCommands(
            globals=tuple(held.get(None, ())),
            modules=tuple(modules),
            synchronisations=self._synchronisations(vectors),
            initial=None if is_plain else all_of([*fixed, condition]),
        )
        asked = Properties(
            self._expressions, self._scope, transients.in_state, transients.reward_for, transients.labels
        )
        model = transients.added_to(model.replace(properties=asked.read(self._root.each("properties"))))
        model = model.replace(parameter_types=FrozenDict(declared.parameter_types))
        document = Document(
            name=(self._root.value.get("name") and self._root.name) or None, parameters=declared.parameters, model=model
        )
        if not self._expressions.fixed:
            return document
        given = {name: value for name, value in self._given.items() if name in document.parameters}
        document = freeze(define(document, given), self._expressions.fixed)
        self.fixed = FrozenDict({name: value for name, value in given.items() if name not in document.parameters})
        return document

    def _synchronisations(self, vectors: list[_Vector]) -> tuple[ir.Synchronisation, ...] | None:
        """None if each action joins just the elements that have it."""
        usual: dict[str, dict[int, str]] = {}
        for i, element in enumerate(self._elements):
            for action in (edge.action for edge in element.edges if edge.action):
                usual.setdefault(action, {})[i] = action
        if len(vectors) == len(usual) and dict(vectors) == usual:
            return None
        named = ((result, {self._elements[i].name: own for i, own in parts.items()}) for result, parts in vectors)
        return tuple(ir.Synchronisation(action=result, modules=parts) for result, parts in named)


def _is_idle(edge: Data) -> bool:
    """Whether it is the self-loop that pfx adds to a deadlock, or an edge to nowhere, as Storm writes a dead one."""
    comment, guard = edge.get("comment"), edge.get("guard")
    if guard and guard.at("exp").value is False and not edge.each("destinations"):
        return True
    return bool(comment and str(comment.value).split() == IDLE_REMARK.split()) and not any(
        to.each("assignments") for to in edge.each("destinations")
    )


def _share_of(rate: Expr, share: Expr) -> Expr:
    """rate × share. A share written as part / rate gives the part, which has a value where the rate is 0 too."""
    if isinstance(share, Op) and share.op == "/" and share.args[1] == rate:
        return share.args[0]
    return built("*", rate, share)
