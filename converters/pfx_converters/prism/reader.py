"""A CTMC in the PRISM language as guarded commands. Where PRISM and Storm differ, it is read as PRISM reads it."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, cast

from pfx.ir import commands as ir
from pfx.ir.base import FrozenDict
from pfx.ir.codes import BAD_VALUE, DUPLICATE_NAME, UNKNOWN_NAME
from pfx.ir.diagnostics import InvalidModel, Pointer, Problems, suggestion
from pfx.ir.document import Document
from pfx.ir.expr import Count, Expr, Name, Op
from pfx.ir.limits import limits, past_limit
from pfx.ir.prism.meaning import Resolver, Typed
from pfx.ir.prism.syntax import Term, Token
from pfx.toolkit import MARK, Extras
from pfx_converters.commands.annotations import emissions_in, restored
from pfx_converters.prism.grammar import Body, Copy, Declaration, FileParser, Rule
from pfx_converters.prism.system import synchronisations

if TYPE_CHECKING:
    from pfx.toolkit import ReadOptions, Source

_MOST_ERRORS = 20
_MOST_EXPRESSIONS = 10
"""The copies of modules may have, in all, as many terms as this many expressions of the largest size."""


def read(source: Source, options: ReadOptions) -> Document:
    reader = _Reader(source)
    document = reader.document()
    if marked := re.search(rf"//\s*{MARK}.*", source.text):
        document = restored(document, Extras.decode(marked[0], source.locate(marked.start())))
    return source.attach(document, reader.spots)


class _Scope(Resolver):
    """The meaning of names under a renaming. A formula that the renaming changes is expanded; others stay."""

    def __init__(self, reader: _Reader, renaming: Mapping[str, str]) -> None:
        super().__init__(self._leaf, reader.locate)
        self._reader, self.renaming = reader, renaming
        self._formulas: dict[str, Typed | None] = {}

    def renamed(self, name: str) -> str:
        return self.renaming.get(name, name)

    def formula(self, name: str) -> Typed:
        token, term, _ = self._reader.formulas[name]
        if name not in self._formulas and term:
            self._formulas[name] = None
            try:
                self._formulas[name] = self.typed(term)
            except InvalidModel:
                del self._formulas[name]
                raise
        if (found := self._formulas[name]) is None:
            raise InvalidModel.of(BAD_VALUE, f"formula '{name}' is defined in terms of itself", self.locate(token.at))
        return found

    def _leaf(self, term: Term) -> Typed:
        reader, name = self._reader, self.renamed(term.value)
        reader.spend(bool(self.renaming), term.at)
        if term.op == "name" and name in reader.types:
            return reader.types[name]
        if term.op == "name" and name in reader.formulas:
            plain = reader.scope.formula(name)
            own = self.formula(name) if name == term.value else plain
            return plain._replace(expr=Count(name)) if own.expr is plain.expr or own == plain else own
        hint = suggestion(name, [*reader.types, *reader.formulas])
        if term.op == "label":
            hint = "a label in quotes is allowed only in a property"
        raise InvalidModel.of(
            UNKNOWN_NAME, f"'{name}' is not a constant, variable or formula", self.locate(term.at), hint
        )

    def constant(self, term: Term, wanted: ir.ValueType) -> Expr:
        """An expression that must not read the state, so that even a formula of constants is expanded."""

        def leaf(name: Term) -> Typed:
            self._reader.spend(True, name.at)
            if not isinstance((found := self._leaf(name)).expr, Count | Op):
                return found
            if (formula := self._reader.formulas.get(self.renamed(name.value))) and formula.value:
                return constants.typed(formula.value)
            message = f"a constant is needed here, but '{self.renamed(name.value)}' is a variable"
            raise InvalidModel.of(BAD_VALUE, message, self.locate(name.at))

        constants = Resolver(leaf, self.locate)
        return constants.of_type(term, wanted)


class _Reader:
    def __init__(self, source: Source) -> None:
        self.locate = source.locate
        self._file = file = FileParser(source.text, source.locate).file()
        self.spots: dict[Pointer, int] = {}
        self._problems, self._spent = Problems(), 0
        self.formulas = {one.name.text: one for one in file.formulas}
        self.types = {one.name.text: Typed(Name(one.name.text), one.type) for one in file.constants}
        self.scope = _Scope(self, {})
        self._by_name = {module.name.text: module for module in file.modules}
        self._bodies = [self._body(module, 0) for module in file.modules]
        declared = [(one.name, one) for one in file.globals]
        for module, (body, renaming) in zip(file.modules, self._bodies, strict=True):
            self.spend(len(body.variables) + len(body.rules) if renaming else 0, module.name.at)
            for one in body.variables:
                if isinstance(module, Copy) and one.name.text not in renaming:
                    message = f"module '{module.name.text}' must rename the variable '{one.name.text}'"
                    raise InvalidModel.of(DUPLICATE_NAME, message, self.locate(module.name.at))
                declared.append((Token("name", renaming[one.name.text], module.name.at) if renaming else one.name, one))
        self._distinct([*(one.name for one in (*file.constants, *file.formulas)), *(name for name, _ in declared)])
        self._distinct([one.name for one in file.labels])
        self.types |= {name.text: Typed(Count(name.text), "bool" if one.boolean else "int") for name, one in declared}

    def spend(self, terms: int, at: int) -> None:
        self._spent += terms
        if self._spent > _MOST_EXPRESSIONS * limits().expression_size:
            message = "the model is too long once its copies of modules and its formulas are expanded"
            raise past_limit("expression_size", message, self.locate(at))

    def _distinct(self, tokens: list[Token]) -> None:
        seen: set[str] = set()
        for token in sorted(tokens, key=lambda token: token.at):
            if token.text in seen:
                self._problems.add(DUPLICATE_NAME, f"'{token.text}' is defined twice", self.locate(token.at))
            seen.add(token.text)

    def _body(self, module: Body | Copy, depth: int) -> tuple[Body, dict[str, str]]:
        """The module that was written out, and the renamings from there to this one, composed."""
        if isinstance(module, Body):
            return module, {}
        original = module.original.text
        if original not in self._by_name:
            message, hint = f"there is no module '{original}' to copy", suggestion(original, self._by_name)
            raise InvalidModel.of(UNKNOWN_NAME, message, self.locate(module.original.at), hint)
        if depth > min(limits().nesting, len(self._by_name)):
            raise past_limit(
                "nesting",
                "copies of modules form a cycle, or are nested too deeply",
                self.locate(module.name.at),
            )
        body, first = self._body(self._by_name[original], depth + 1)
        then = {old: new.text for old, new in module.renaming.items()}
        self.spend(len(first), module.name.at)
        return body, then | {old: then.get(new, new) for old, new in first.items()}

    def _each(self, at: Pointer, offsets: list[int]) -> Iterator[int]:
        """The positions of a list's items, whose places it records. It stops at too many errors."""
        for index, offset in enumerate(offsets):
            if len(self._problems.errors) >= _MOST_ERRORS:
                self._problems.raise_any()
            self.spots[(*at, index)] = offset
            yield index

    def document(self) -> Document:
        file, scope = self._file, self.scope
        tables: dict[str, dict[str, Expr | None]] = {"parameters": {}, "formulas": {}, "labels": {}}
        for key, found in zip(tables, (file.constants, file.formulas, file.labels), strict=True):
            for name, term, declared in (found[i] for i in self._each((key,), [one.name.at for one in found])):
                self.spots[key, name.text] = name.at
                with self._problems.caught():
                    if term is None or key == "parameters":
                        tables[key][name.text] = term and scope.constant(term, declared)
                    else:
                        tables[key][name.text] = (
                            scope.condition(term) if key == "labels" else scope.formula(name.text).expr
                        )
        shared = self._variables(file.globals, scope, ("globals",))
        modules = tuple(map(self._module, self._each(("modules",), [module.name.at for module in file.modules])))
        rewards = tuple(map(self._reward, self._each(("rewards",), [at for at, _, _ in file.rewards])))
        self._problems.raise_any()
        self.spots[("initial",)] = file.initial.at if file.initial else 0
        model = ir.GuardedCommands(
            parameter_types={one.name.text: one.type for one in file.constants},
            globals=shared,
            formulas=cast(dict[str, Expr], tables["formulas"]),
            modules=modules,
            synchronisations=(file.system and synchronisations(file.system, modules, self.locate)) or None,
            initial=file.initial and scope.condition(file.initial),
            labels=cast(dict[str, Expr], tables["labels"]),
            rewards=rewards,
        )
        return Document(parameters=tables["parameters"], model=model)

    def _variables(self, declared: list[Declaration], scope: _Scope, at: Pointer) -> tuple[ir.StateVariable, ...]:
        found = []
        for name, boolean, ends, start in (declared[i] for i in self._each(at, [one.name.at for one in declared])):
            with self._problems.caught():
                low, high = [scope.constant(end, "int") for end in ends] or (None, None)
                initial = start and scope.constant(start, "bool" if boolean else "int")
                made = ir.StateVariable(name=scope.renamed(name.text), boolean=boolean, low=low, high=high)
                found.append(made.replace(initial=initial))
        return tuple(found)

    def _module(self, number: int) -> ir.Module:
        body, renaming = self._bodies[number]
        scope, at, commands = _Scope(self, renaming) if renaming else self.scope, ("modules", number), []
        for index in self._each((*at, "commands"), [rule.at for rule in body.rules]):
            with self._problems.caught():
                commands.append(self._command(body.rules[index], scope))
        variables = self._variables(body.variables, scope, (*at, "variables"))
        return ir.Module(name=self._file.modules[number].name.text, variables=variables, commands=tuple(commands))

    def _command(self, rule: Rule, scope: _Scope) -> ir.Command:
        updates = []
        for branch, emits in zip(rule.branches, emissions_in(rule.remark, len(rule.branches)), strict=True):
            self.spend(bool(scope.renaming) * (1 + len(branch.assignments)), rule.at)
            assignments: dict[str, Expr] = {}
            for target, term in branch.assignments:
                name, at = scope.renamed(target.text), target.at
                if name not in self.types or not isinstance(self.types[name].expr, Count):
                    hint = suggestion(name, self.types)
                    raise InvalidModel.of(
                        UNKNOWN_NAME, f"'{name}' is assigned a value, but is not a variable", self.locate(at), hint
                    )
                if name in assignments:
                    raise InvalidModel.of(DUPLICATE_NAME, f"one update sets '{name}' twice", self.locate(at))
                assignments[name] = scope.of_type(term, self.types[name].type)
            rate = scope.number(branch.rate) if branch.rate else 1
            updates.append(ir.Update(rate=rate, emits=emits).replace(assignments=FrozenDict(assignments)))
        action = rule.action and scope.renamed(rule.action)
        return ir.Command(action=action, guard=scope.condition(rule.guard), updates=tuple(updates))

    def _reward(self, number: int) -> ir.Reward:
        _, name, items = self._file.rewards[number]
        states: list[ir.StateReward] = []
        transitions: list[ir.TransitionReward] = []
        for at, action, test, term in items:
            with self._problems.caught():
                guard, value = self.scope.condition(test), self.scope.number(term)
                if action is None:
                    self.spots["rewards", number, "states", len(states)] = at
                    states.append(ir.StateReward(guard=guard, value=value))
                else:
                    self.spots["rewards", number, "transitions", len(transitions)] = at
                    transitions.append(ir.TransitionReward(action=action or None, guard=guard, value=value))
        return ir.Reward(name=name, states=tuple(states), transitions=tuple(transitions))
