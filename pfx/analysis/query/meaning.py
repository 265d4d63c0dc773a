"""From a property's terms to a formula: names, types, bounds, and the refusal of what is not CSL."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from pfx.analysis.query import formulas as csl
from pfx.analysis.query.questions import Asked, Sheet
from pfx.analysis.query.subject import TIME, Subject
from pfx.ir.binding import parameter_values
from pfx.ir.codes import BAD_VALUE, DUPLICATE_NAME, SYNTAX, UNBOUND_PARAMETER, UNKNOWN_NAME, UNSUPPORTED
from pfx.ir.diagnostics import Code, InvalidModel, Problems, suggestion, warn
from pfx.ir.expr import Expr, Name, apply, evaluate, is_number, names, substitute
from pfx.ir.limits import limits, past_limit
from pfx.ir.prism.meaning import WRONG_TYPE, Resolver, Typed
from pfx.ir.prism.properties import Constant, Head, Property, PropertyFile, Times
from pfx.ir.prism.syntax import Term
from pfx.kinds.base import Earning
from pfx.kinds.common.mean_only import beyond_the_mean

HIDDEN_KEY = Code("hidden-key", "A name in a property is both a constant and a key, and means the constant.")

_TEMPORAL = ("X", "F", "G", "U", "W", "release")
_OF_CONDITIONS = ("count", "forall", "exists")
_OF_EITHER = ("first", "state", "print", "printall")
_MOST_ERRORS = 20


def formulas_of(sheet: Sheet, subject: Subject, parameters: Mapping[str, Expr | None]) -> list[csl.Formula]:
    """The properties that are asked. The faults of all of them are raised together."""
    scope, problems, found = _Scope(sheet, subject, parameters), Problems(), []
    for asked in sheet.asked:
        with problems.caught(asked.file.locate(asked.property.at)):
            found.append(_Reader(scope, asked.file).formula(asked))
        if len(problems.errors) >= _MOST_ERRORS:
            break
    problems.raise_any()
    return found


class _Scope:
    """The names that all the properties share. Each definition is resolved when it is first used."""

    def __init__(self, sheet: Sheet, subject: Subject, parameters: Mapping[str, Expr | None]) -> None:
        self.sheet, self.subject, self.parameters = sheet, subject, parameters
        self.values = parameter_values(parameters)
        self.operators: dict[str, csl.Operator] = {}
        self._names: dict[csl.Operator, Name] = {}
        self._depths: dict[str, int] = {}
        self.done: dict[tuple[str, str], Typed | None] = {}
        self.depth = 0
        self.constants: dict[str, tuple[Constant, PropertyFile]] = {}
        self.formulas: dict[str, tuple[Property, PropertyFile]] = {}
        self.labels: dict[str, tuple[Property, PropertyFile]] = {}
        taken = {*subject.words.numbers, *subject.words.conditions, *parameters}
        for file in sheet.files:
            for name, one in file.constants:
                if one.value or name not in (*parameters, *self.constants):  # a bare declaration may be repeated
                    self._declare(self.constants, name, one, file, name in taken)
            for each in file.formulas:
                self._declare(self.formulas, each.name or "", each, file, each.name in taken)
            for each in file.labels:
                self._declare(self.labels, each.name or "", each, file, each.name in subject.words.labels)

    @staticmethod
    def _declare(table: dict[str, Any], name: str, one: Constant | Property, file: PropertyFile, taken: bool) -> None:
        if taken or name in table:
            where = "the model defines it too" if taken else "it is defined twice"
            raise InvalidModel.of(DUPLICATE_NAME, f"'{name}' cannot be defined here: {where}", file.locate(one.at))
        table[name] = one, file

    def leaf(self, operator: csl.Operator) -> Name:
        """Equal operators share a name, and so are worked out once."""
        depth = 1 + max((self._depths[name] for part in csl.operands(operator) for name in names(part)), default=0)
        if depth > limits().nesting:
            raise past_limit("nesting", "a property is nested too deeply")
        name = self._names.setdefault(operator, Name(str(len(self._names))))
        self.operators[name.name], self._depths[name.name] = operator, depth
        return name


class _Reader(Resolver):
    """Resolves the terms of one file."""

    def __init__(self, scope: _Scope, file: PropertyFile) -> None:
        super().__init__(self._leaf, file.locate)
        self._scope, self._subject = scope, scope.subject

    def formula(self, asked: Asked) -> csl.Formula:
        term = _bare(asked.property.term)
        is_range = (term.op, term.value) == ("filter", "range")
        found = [
            self.typed(part) for part in ([term._replace(value=e) for e in ("min", "max")] if is_range else [term])
        ]
        parts = tuple(self._folded(part.expr, term) for part in found)
        at = self.locate(asked.property.at)
        return csl.Formula(asked.key, parts, found[0].type == "bool", self._scope.operators, at)

    def _fault(self, code: Code, message: str, term: Term, hint: str = "") -> InvalidModel:
        while term.args and term.args[0].at < term.at and term.op not in _TEMPORAL:
            term = term.args[0]
        return InvalidModel.of(code, message, self.locate(term.at), hint)

    def _folded(self, expr: Expr, term: Term) -> Expr:
        problems = Problems()
        with problems.caught(self.locate(term.at)):
            expr = substitute(expr, lambda leaf: leaf)
        problems.raise_any()
        return expr

    def typed(self, term: Term) -> Typed:
        """Definitions that use each other nest too, which the parser cannot see."""
        self._scope.depth += 1
        try:
            if self._scope.depth > 1.25 * limits().nesting:
                raise past_limit("nesting", "a property is nested too deeply", self.locate(term.at))
            return super().typed(term)
        finally:
            self._scope.depth -= 1

    def _state(self, term: Term) -> Expr:
        return self._folded(self.condition(term), term)

    def _fixed(self, term: Term, what: str, most: float = math.inf, least: float = 0) -> float:
        if not is_number(value := self._folded(self.number(term), term)):
            raise self._fault(BAD_VALUE, f"{what} must be a constant", term)
        if not least <= value <= most:
            wanted = "it cannot be negative" if most == math.inf else f"it must lie between {least:g} and {most:g}"
            raise self._fault(BAD_VALUE, f"{what} is {value:g}, but {wanted}", term)
        return float(value)

    def _leaf(self, term: Term) -> Typed:
        match term.op:
            case "name":
                return self._name(term)
            case "label":
                return self._label(term)
            case "key":
                return self._key(term, "the model has no key")
            case "enabled" if term.value in self._subject.enabled:
                return Typed(self._subject.enabled[term.value], "bool")
            case "enabled":
                hint = suggestion(term.value, self._subject.enabled)
                raise self._fault(UNKNOWN_NAME, f"the model has no transition or action '{term.value}'", term, hint)
            case "filter":
                return self._filter(term)
            case "S" | "P" | "R" | "T":
                return self._operator(term, term.value)
            case "refused":
                raise self._fault(UNSUPPORTED, f"{term.value} is not supported: pfx answers CSL", term)
        raise self._fault(SYNTAX, "a path formula has no value by itself", term, "put it inside P=? [ … ]")

    def _defined(self, term: Term, sort: str, file: PropertyFile, make: Callable[[_Reader], Typed]) -> Typed:
        done, key = self._scope.done, (sort, term.value)
        if key not in done:
            done[key] = None
            self._scope.depth += 1
            try:
                done[key] = make(_Reader(self._scope, file))
            except InvalidModel:
                del done[key]
                raise
            finally:
                self._scope.depth -= 1
        if (found := done[key]) is None:
            raise self._fault(BAD_VALUE, f"{sort} '{term.value}' is defined in terms of itself", term)
        return found

    def _name(self, term: Term) -> Typed:
        scope, words, name = self._scope, self._subject.words, term.value
        if name in self._subject.keys and name in (*scope.parameters, *scope.constants, *scope.formulas):
            message = f"'{name}' is read as the constant or formula, but the model also counts a '{name}'"
            warn(HIDDEN_KEY, message, self.locate(term.at), f"write #{name} for the count")
        if name in scope.formulas:
            formula, file = scope.formulas[name]
            return self._defined(term, "formula", file, lambda reader: reader.typed(formula.term))
        if name in scope.constants:
            constant, file = scope.constants[name]
            return self._defined(term, "constant", file, lambda reader: reader._constant(name, constant))
        if name in scope.sheet.constants:
            return _typed(self._given(term))
        if name in scope.values:
            return _typed(bool(scope.values[name]) if name in words.boolean_parameters else scope.values[name])
        if name in scope.parameters:
            raise self._no_value(term)
        return self._key(term, "there is no variable, key, constant or formula")

    def _no_value(self, term: Term) -> InvalidModel:
        hint = f"give it one with -D {term.value}=VALUE"
        return self._fault(UNBOUND_PARAMETER, f"constant '{term.value}' has no value", term, hint)

    def _given(self, term: Term) -> float:
        return evaluate(self._scope.sheet.constants[term.value], self._scope.values)

    def _constant(self, name: str, constant: Constant) -> Typed:
        term = Term("name", constant.at, value=name)
        if name not in self._scope.sheet.constants and not constant.value:
            raise self._no_value(term)
        if name in self._scope.sheet.constants:
            given = self._given(term)
            term = Term("number", constant.at, value=bool(given) if constant.type == "bool" else given)
        else:
            term = constant.value or term
        if not is_number(value := self._folded(self.of_type(term, constant.type), term)):
            raise self._fault(BAD_VALUE, f"the value of '{name}' must be a constant", term)
        return Typed(value, constant.type)

    def _key(self, term: Term, lacking: str) -> Typed:
        subject, scope, name = self._subject, self._scope, term.value
        if name in subject.words.conditions:
            return Typed(subject.words.conditions[name], "bool")
        if name in subject.mean_only:
            raise InvalidModel([replace(beyond_the_mean("the property", name), location=self.locate(term.at))])  # type: ignore[arg-type]
        if name in subject.numbers:
            return Typed(subject.numbers[name], "double")
        known = [*subject.numbers, *subject.words.conditions, *scope.parameters, *scope.constants, *scope.formulas]
        labels = [*subject.labels, *scope.labels, *scope.sheet.named, "init", "deadlock"]
        hint = f'write the label in quotes, as "{name}"' if name in labels else suggestion(name, [*known, *labels])
        if name in subject.enabled:
            hint = f'it is a transition or an action: write enabled({name}), or count it with R{{"{name}"}}'
        elif term.op == "name" and not hint:
            hint = f"if it is a constant, give it a value with -D {name}=VALUE"
        raise self._fault(UNKNOWN_NAME, f"{lacking} '{name}'", term, hint)

    def _label(self, term: Term) -> Typed:
        scope, name = self._scope, term.value
        if name in scope.labels:
            label, file = scope.labels[name]
            return self._defined(term, "label", file, lambda reader: Typed(reader.condition(label.term), "bool"))
        if name in self._subject.labels:
            return Typed(self._subject.labels[name], "bool")
        if name in ("init", "deadlock"):
            return Typed(scope.leaf(csl.Builtin(name)), "bool")
        if name in scope.sheet.named:
            named, file = scope.sheet.named[name]
            return self._defined(term, "property", file, lambda reader: reader.typed(named.term))
        return self._key(term, "there is no label, property or key")

    def _filter(self, term: Term) -> Typed:
        function, (asked, states) = term.value, term.args
        if function == "range":
            raise self._fault(WRONG_TYPE, "a range is two numbers, so it must be the whole property", term)
        found = self.typed(asked) if function in _OF_EITHER else self._of_sort(asked, function in _OF_CONDITIONS)
        is_condition = found.type == "bool"
        made = csl.Filter(
            function, self._folded(found.expr, asked), self._state(states), is_condition, self.locate(term.at)
        )
        gives_condition = function in ("forall", "exists", "argmin", "argmax") or (
            function in _OF_EITHER and is_condition
        )
        return Typed(self._scope.leaf(made), "bool" if gives_condition else "int" if function == "count" else "double")

    def _operator(self, term: Term, head: Head) -> Typed:
        inner = term.args[0]
        measured: csl.Measured
        if term.op == "S":
            measured = csl.Share(self._state(self._flat(inner)))
        elif term.op == "P":
            measured = self._path(inner)
        else:
            measured = self._earned(TIME if term.op == "T" else self._reward(term, head.reward), inner)
        if head.comparison is None or head.bound is None:
            return Typed(self._scope.leaf(measured), "double")
        if term.op in ("S", "P"):
            bound = self._fixed(head.bound, "the bound on a probability", most=1)
        else:
            bound = self._fixed(head.bound, "the bound on a reward", least=-math.inf)
        return Typed(self._scope.leaf(csl.Threshold(measured, head.comparison, bound)), "bool")

    def _flat(self, term: Term) -> Term:
        """The term, which must hold no temporal operator outside a P, S or R of its own."""
        pending = [term]
        while pending:
            if (part := pending.pop()).op in _TEMPORAL:
                hint = "CSL allows one temporal operator in each P [ ], as in P=? [ F P>=1 [ G up ] ]"
                raise self._fault(UNSUPPORTED, "this is a formula of LTL, which is not supported", part, hint)
            pending += part.args if part.op not in ("S", "P", "R", "T") else ()
        return term

    def _interval(self, term: Term) -> tuple[float, float]:
        times: Times = term.value
        low = self._fixed(times.low, "a time") if times.low else 0.0
        high = self._fixed(times.high, "a time") if times.high else math.inf
        if low > high:
            raise self._fault(BAD_VALUE, f"the interval of time [{low:g}, {high:g}] is empty", term)
        return low, high

    def _path(self, whole: Term) -> csl.Until | csl.Next:
        term, negated = _bare(whole), False
        while term.op == "!":
            term, negated = _bare(term.args[0]), not negated
        if term.op not in _TEMPORAL:  # a state formula is about the start of the path
            return csl.Until(False, self._state(self._flat(whole)), 0, 0)
        (low, high), operands = self._interval(term), [self._state(self._flat(arg)) for arg in term.args]
        left, right = operands[0], operands[-1]
        match term.op:
            case "X":
                return csl.Next(right, low, high, negated)
            case "F" | "U":
                return csl.Until(left if term.op == "U" else True, right, low, high, negated)
            case "G" | "release":
                return csl.Until(term.op == "G" or apply("!", left), apply("!", right), low, high, not negated)
        waiting = apply("!", right)
        return csl.Until(apply("&&", left, waiting), apply("&&", apply("!", left), waiting), low, high, not negated)

    def _reward(self, operator: Term, chosen: Term | None) -> Earning:
        rewards, own = self._subject.rewards, self._subject.words.rewards
        if chosen and chosen.op == "label":
            if chosen.value not in rewards:
                hint = suggestion(chosen.value, rewards) or f"it has {', '.join(list(rewards)[:12])}"
                raise self._fault(UNKNOWN_NAME, f"the model has no reward '{chosen.value}'", chosen, hint)
            found = rewards[chosen.value]
        else:
            number = self._fixed(chosen, "the number of a reward") if chosen else 1
            if number % 1 or not 1 <= number <= len(own):
                hint = 'name a mean or a throughput, as in R{"queue"}, or ask for a time with T=? [ F … ]'
                message = f"the model has no reward number {number:g}" if own else "the model declares no reward"
                raise self._fault(UNKNOWN_NAME, message, chosen or operator, hint)
            found = own[int(number) - 1]
        if found.fault:
            raise self._fault(UNSUPPORTED, f"this reward is not supported: {found.fault}", chosen or operator)
        return found

    def _earned(self, reward: Earning, term: Term) -> csl.Measured:
        if term.op == "reward":
            if term.value == "I" and reward in self._subject.throughputs:
                hint = "C<=t counts its firings up to a time, and `pfx transient` gives its rate at a time"
                raise self._fault(BAD_VALUE, f"{reward.name} counts firings, so no state has a value of it", term, hint)
            time = self._fixed(term.args[0], "a time") if term.args else math.inf
            return csl.Average(reward) if term.value == "S" else csl.Timed(reward, time, term.value == "C")
        if _bare(term).op not in ("F", "U"):
            forms = "F goal" if reward is TIME else "S, C<=t, C, I=t or F goal"
            raise self._fault(SYNTAX, f"expected {forms}", self._flat(term))
        path = self._path(term)
        if not isinstance(path, csl.Until) or _bare(term).value != Times():
            raise self._fault(
                SYNTAX, "a total until a goal cannot have a time bound", term, "C<=t is a total up to a time"
            )
        return csl.Reach(reward, path.hold, path.goal)


def _bare(term: Term) -> Term:
    while term.op == "()":
        term = term.args[0]
    return term


def _typed(value: float) -> Typed:
    return Typed(value, "bool" if isinstance(value, bool) else "int" if isinstance(value, int) else "double")
