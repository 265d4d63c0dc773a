"""Writing PEPA that the Eclipse Plug-in accepts."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from functools import partial

from pfx.ir.codes import REWRITTEN
from pfx.ir.diagnostics import note
from pfx.ir.document import Document
from pfx.ir.expr import Expr
from pfx.ir.names import NameSpace, identifier
from pfx.ir.pepa import TAU, Choice, Constant, Definition, Guarded, Pepa, Prefix, Term
from pfx.toolkit import Extras, Hidden, Join, PlainPepa, Process, Tree, Written, plain_pepa
from pfx_converters.pepa.arithmetic import Arithmetic, whole_weights

_RESERVED = (
    *("T", "Stop", "infty", "top", "true", "false", "if", "then", "else", "min", "immediate"),
    *("high", "low", "set_default_level", "rev_actions"),
)
_MOST_BRACKETS = 20
"""A longer chain of cooperations relies on grouping to the left: its brackets would nest too deeply to be read."""


def write(document: Document) -> Written:
    assert isinstance(document.model, Pepa)
    plain = plain_pepa(document.model)
    printer = _Printer(document, plain)
    sections = [printer.arithmetic.definitions(), [*map(printer.definition, plain.definitions)]]
    system = printer.system(plain.tree, top=True)
    if printer.stops:
        sections[1].append(f"{printer.stopped} = {printer.self_loop(printer.stopped)};")
    if printer.idles:
        note(REWRITTEN, f"the Plug-in has no Stop, so a process that stops loops on the action '{printer.idle}'")
    measured = document.replace(model=document.model.replace(measures=plain.measures))
    extras = Extras.of(measured, processes=printer.processes, actions=printer.actions, rates=printer.rates).encode()
    sections += [[system], [f"// {extras}"] if extras else []]
    return Written("\n\n".join("\n".join(lines) for lines in sections if lines) + "\n")


def _legal(name: str, upper: bool) -> str:
    word = identifier(name)
    if not word[0].isalpha():
        return ("P" if upper else "x") + word
    return (word[0].upper() if upper else word[0].lower()) + word[1:]


class _Printer:
    def __init__(self, document: Document, plain: PlainPepa) -> None:
        self._starts = plain.starts
        upper = NameSpace(partial(_legal, upper=True), _RESERVED)
        lower = NameSpace(partial(_legal, upper=False), (*_RESERVED, TAU))
        self.processes = upper.assign(definition.name for definition in plain.definitions)
        self.actions = lower.assign(action for action in plain.actions() if action != TAU) | {TAU: TAU}
        arguments = (argument for definition in plain.definitions for argument in definition.arguments)
        self.rates = NameSpace(partial(_legal, upper=False), (*_RESERVED, TAU)).assign(
            [*document.parameters, *arguments]
        )
        self.stopped, self.idle = upper.fresh("Stopped"), lower.fresh("stopped")
        self.stops = self.idles = False
        self.arithmetic = Arithmetic(document.parameters, self.rates)
        self._weights: Mapping[tuple[str, Expr], int] = whole_weights(plain.prefixes, document.parameters)

    def self_loop(self, name: str) -> str:
        self.idles = True
        return f"({self.idle}, 1.0).{name}"

    def definition(self, definition: Definition) -> str:
        name, body = self.processes[definition.name], definition.body
        head = name + _arguments(self.rates[argument] for argument in definition.arguments)
        options = body.options if isinstance(body, Choice) else (body,)
        texts = [self.self_loop(head)] if body.kind == "stop" else [self._term(option) for option in options]
        line = f"{head} = {' + '.join(texts)};"
        return line if len(line) <= 120 else f"{head} = " + "\n    + ".join(texts) + ";"

    def _term(self, term: Term) -> str:
        if isinstance(term, Constant):
            return self.processes[term.name] + _arguments(map(self.arithmetic.indexed, term.arguments))
        if isinstance(term, Guarded):
            return f"[{self.arithmetic.indexed(term.when)}] {self._term(term.then)}"
        if isinstance(term, Prefix):
            return f"({self.actions[term.action]}, {self._rate(term)}).{self._term(term.then)}"
        self.stops = True
        return self.stopped

    def _rate(self, prefix: Prefix) -> str:
        if not prefix.passive:
            return self.arithmetic.rate(prefix.rate)
        weight = self._weights.get((prefix.action, prefix.rate))
        return "infty" if weight == 1 else f"{weight or f'({self.arithmetic.indexed(prefix.rate)})'} * infty"

    def _set(self, actions: Iterable[str]) -> str:
        return f"<{', '.join(self.actions[action] for action in actions)}>"

    def system(self, tree: Tree, top: bool = False) -> str:
        if isinstance(tree, Process):
            return self._term(self._starts[tree])
        if isinstance(tree, Hidden):
            hiding = f"({self.system(tree.inner, top=True)})/{self._set(tree.actions)}"
            return hiding if top else f"({hiding})"
        if not isinstance(tree, Join):
            return f"{self.system(tree.inner)}[{self.arithmetic.copies(tree.copies)}]"
        changes = [i > 0 and set(actions) != set(tree.sets[i - 1]) for i, actions in enumerate(tree.sets)]
        closings = changes if sum(changes) <= _MOST_BRACKETS else [False] * len(changes)
        parts = ["(" * sum(closings), self.system(tree.operands[0])]
        for close, actions, operand in zip(closings, tree.sets, tree.operands[1:], strict=True):
            parts.append(f"{')' * close} {self._set(actions)} {self.system(operand)}")
        return "".join(parts) if top else f"({''.join(parts)})"


def _arguments(texts: Iterable[str]) -> str:
    listed = ", ".join(texts)
    return f"({listed})" if listed else ""
