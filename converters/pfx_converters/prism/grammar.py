"""The declarations of a PRISM file, with their expressions as they are written."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from typing import NamedTuple, cast

from pfx.ir.codes import SYNTAX, UNSUPPORTED
from pfx.ir.commands import ValueType
from pfx.ir.diagnostics import InvalidModel
from pfx.ir.limits import limits, past_limit
from pfx.ir.prism.syntax import Parser, Term, Token
from pfx_converters.prism import IN_STORM

_OTHER_TYPES = {
    **dict.fromkeys(("dtmc", "probabilistic"), "a DTMC (a discrete-time Markov chain)"),
    **dict.fromkeys(("mdp", "nondeterministic"), "an MDP (a Markov decision process)"),
    **dict.fromkeys(("ctmdp", "pta", "pomdp", "popta", "smg", "csg", "tptg", "lts", "idtmc", "imdp"), ""),
    "ma": "a Markov automaton (ma) in Storm's dialect",
    "fdctmc": "a fixed-delay CTMC (fdctmc)",
    "gsmp": "a generalised semi-Markov process (gsmp)",
}
_DIALECTS = {
    "evolve": "EvoChecker's dialect",
    "clock": "timed automata",
    **dict.fromkeys(("block", "ledger", "list", "set", "map"), "a private dialect"),
}


class Definition(NamedTuple):
    """A constant, a formula or a label."""

    name: Token
    value: Term | None
    type: ValueType = "int"


class Declaration(NamedTuple):
    name: Token
    boolean: bool
    ends: tuple[Term, ...]
    initial: Term | None


class Branch(NamedTuple):
    rate: Term | None
    assignments: list[tuple[Token, Term]]


class Rule(NamedTuple):
    """A command, and the rest of its last line."""

    at: int
    action: str | None
    guard: Term
    branches: list[Branch]
    remark: str


class Body(NamedTuple):
    name: Token
    variables: list[Declaration]
    rules: list[Rule]


class Copy(NamedTuple):
    name: Token
    original: Token
    renaming: dict[str, Token]


class Item(NamedTuple):
    """An item of a reward. `action` is None for a state, and empty for the unlabelled moves."""

    at: int
    action: str | None
    guard: Term
    value: Term


@dataclass
class File:
    """`system` has the operators "||", "|||", "|[" (with its actions), "rename" (with a table) and "name"."""

    constants: list[Definition] = field(default_factory=list)
    formulas: list[Definition] = field(default_factory=list)
    labels: list[Definition] = field(default_factory=list)
    globals: list[Declaration] = field(default_factory=list)
    modules: list[Body | Copy] = field(default_factory=list)
    rewards: list[tuple[int, str | None, list[Item]]] = field(default_factory=list)
    initial: Term | None = None
    system: Term | None = None


class FileParser(Parser):
    def file(self) -> File:
        found, typed = File(), False
        while self.token.kind != "end":
            word = self.token
            if self.accept("ctmc", "stochastic"):
                typed = True
            elif word.text in _OTHER_TYPES:
                what = _OTHER_TYPES[word.text] or f"of the type {word.text}"
                raise self._refusal(f"the model is {what}, and pfx reads only CTMCs", word.at)
            elif self.accept("const", "rate", "prob"):
                found.constants.append(self._constant(word))
            elif self.accept("formula"):
                found.formulas.append(Definition(self.name(), self._value()))
            elif self.accept("label"):
                found.labels.append(Definition(self.token._replace(text=self.quoted()), self._value()))
            elif self.accept("global"):
                found.globals.append(self._variable())
            elif self.accept("module"):
                found.modules.append(self._module())
            elif self.accept("rewards"):
                found.rewards.append((word.at, *self._rewards()))
            elif found.initial is None and self.accept("init"):
                found.initial = self.expression()
                self.expect("endinit")
            elif found.system is None and self.accept("system"):
                found.system = self._system(0)
                self.expect("endsystem")
            else:
                raise self._dialect() or self.unexpected("a constant, formula, label, module or reward")
        if not typed:
            message = "the file gives no model type, so it is an MDP to PRISM, and pfx reads only CTMCs"
            raise self._refusal(message, 0, "if its numbers are rates, put `ctmc` at the top")
        return found

    def _refusal(self, message: str, at: int, hint: str = "") -> InvalidModel:
        return InvalidModel.of(UNSUPPORTED, message, self.locate(at), hint)

    def _dialect(self) -> InvalidModel | None:
        if (word := self.token.text) not in _DIALECTS:
            return None
        return self._refusal(f"'{word}' belongs to {_DIALECTS[word]}, which pfx does not read", self.token.at)

    def _value(self) -> Term:
        self.expect("=")
        if self.text.startswith(IN_STORM + ";", self.token.at):  # pfx wrote it, knowing that the tools differ
            value = Term("number", self.token.at, value=False)
            while self.token.text != ";":
                self.advance()
        else:
            value = self.expression()
        self.expect(";")
        return value

    def _constant(self, word: Token) -> Definition:
        declared = "int" if word.text == "const" else "double"
        if word.text == "const" and self.peek().kind == "name":
            if not (given := self.accept("int", "double", "bool", "rate", "prob")):
                raise self._dialect() or self.unexpected("int, double or bool")
            declared = "double" if given.text in ("rate", "prob") else given.text
        return Definition(self.name(), None if self.accept(";") else self._value(), cast(ValueType, declared))

    def _variable(self) -> Declaration:
        name, ends = self.name("a variable"), []
        self.expect(":")
        if not (plain := self.accept("bool", "int")):
            if not self.accept("["):
                raise self._dialect() or self.unexpected("a range such as [0..9], bool or int")
            for closing in ("..", "]"):
                ends.append(self.expression())
                self.expect(closing)
        initial = self.expression() if self.accept("init") else None
        self.expect(";")
        return Declaration(name, plain is not None and plain.text == "bool", tuple(ends), initial)

    def _module(self) -> Body | Copy:
        name = self.name("the module's name")
        if self.accept("="):
            copy = Copy(name, self.name("the name of the module to copy"), {})
            self.expect("[")
            while not copy.renaming or self.accept(","):
                old, _ = self.name(), self.expect("=")
                if copy.renaming.setdefault(old.text, new := self.name()) != new:
                    raise InvalidModel.of(SYNTAX, f"'{old.text}' is renamed twice", self.locate(old.at))
            self.expect("]")
            self.expect("endmodule")
            return copy
        body = Body(name, [], [])
        while not self.accept("endmodule"):
            if self.token.text in ("[", "<"):
                body.rules.append(self._rule())
            elif self.token.kind == "name" and self.peek().text == ":":
                body.variables.append(self._variable())
            else:
                raise self._dialect() or self.unexpected("a variable, a command or 'endmodule'")
        return body

    def _action(self) -> str:
        closing = "]" if self.advance().text == "[" else ">"
        action = self.name().text if self.token.kind == "name" else ""
        self.expect(closing)
        return action

    def _rule(self) -> Rule:
        at, action, guard = self.token.at, self._action(), self.expression()
        self.expect("->")
        branches = [self._branch()]
        while self.accept("+"):
            branches.append(self._branch())
        self.expect(";")
        remark = re.match(".*", self.text[self.passed : self.token.at])
        return Rule(at, action or None, guard, branches, remark[0] if remark else "")

    def _branch(self) -> Branch:
        bare = self.peek().text in (";", "+") if self.token.text == "true" else self.peek(2).text == "'"
        branch = Branch(None if bare else self.expression(), [])
        if not bare:
            self.expect(":")
        if self.accept("true"):
            return branch
        while not branch.assignments or self.accept("&"):
            self.expect("(")
            name, _, _ = self.name("a variable"), self.expect("'"), self.expect("=")
            branch.assignments.append((name, self.expression()))
            self.expect(")")
        return branch

    def _rewards(self) -> tuple[str | None, list[Item]]:
        name, items = self.quoted() if self.token.kind == "quoted" else None, []
        while not self.accept("endrewards"):
            at, action = self.token.at, self._action() if self.token.text == "[" else None
            guard, _ = self.expression(), self.expect(":")
            items.append(Item(at, action, guard, self.expression()))
            self.expect(";")
        return name, items

    def _system(self, depth: int, level: int = 0) -> Term:
        """The loosest operator is at level 0."""
        if depth > limits().nesting:
            raise past_limit("nesting", "the system is nested too deeply", self.locate(self.token.at))
        if level == 3:
            return self._system_operand(depth)
        sign, left = ("||", "|||", "|[")[level], self._system(depth, level + 1)
        while self.token.text == "|" and self._parallel_sign() == sign:
            at = [self.advance() for _ in sign][0].at  # noqa: RUF015 (each of its characters is a token)
            actions = self._names("]") if level == 2 else None
            if level == 2:
                self.expect("|")
            left = Term(sign, at, (left, self._system(depth, level + 1)), actions)
        return left

    def _parallel_sign(self) -> str:
        return "|[" if self.peek().text == "[" else "|" + self.peek().text + "|" * (self.peek(2).text == "|")

    def _names(self, closing: str) -> list[str]:
        found = [self.name("an action").text]
        while self.accept(","):
            found.append(self.name("an action").text)
        self.expect(closing)
        return found

    def _system_operand(self, depth: int) -> Term:
        if self.accept("("):
            found = self._system(depth + 1)
            self.expect(")")
        else:
            found = Term("name", self.token.at, value=self.name("a module").text)
        while sign := self.accept("/", "{"):
            table: dict[str, str | None] = {}
            if sign.text == "/":
                self.expect("{")
                table |= dict.fromkeys(self._names("}"))
            else:
                while not table or self.accept(","):
                    old, _, _ = self.name("an action"), self.expect("<"), self.expect("-")
                    table[old.text] = self.name("an action").text
                self.expect("}")
            found = Term("rename", sign.at, (found,), table)
        return found
