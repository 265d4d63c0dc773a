"""Reading a PEPA file: rate definitions, process definitions and a system equation."""

from __future__ import annotations

from typing import Any

from pfx.ir.codes import DUPLICATE_NAME, MISSING, SYNTAX
from pfx.ir.diagnostics import Code, InvalidModel, Pointer, Problems, collecting, report, warn
from pfx.ir.document import Document
from pfx.ir.expr import ARITY, Expr
from pfx.ir.pepa import Definition, Pepa, Term
from pfx.toolkit import MARK, Extras, ReadOptions, Source, cancelled_rates, structural_errors, within_nesting
from pfx_converters.pepa.grammar import parse, refuse_grouped, security_declaration
from pfx_converters.pepa.rates import is_passive
from pfx_converters.pepa.terms import Names, TermBuilder
from pfx_converters.pepa.tokens import QUOTES, Statement, Token, statements, tokens

QUOTED_NAME = Code("quoted-name", "A PEPA name is written both with and without quotes, on which tools differ.")

_HIDINGS = (("/", "<"), ("/", "{"))


def read(source: Source, options: ReadOptions) -> Document:
    """`%` marks a rate definition in some dialects and starts a comment in others. The first reading is preferred."""
    failures = []
    for percent_comments in (False, True) if "%" in source.text else (False,):
        try:
            with collecting() as findings:
                document = _Reading(source, percent_comments).document()
        except _NotMarkers:
            continue
        except InvalidModel as error:
            failures.append(error)
            continue
        for finding in findings:
            report(finding)
        model = document.model
        assert isinstance(model, Pepa)
        if not options.parameters and (errors := list(cancelled_rates(model, document.parameters))):
            raise InvalidModel(map(document.placed, errors))
        return document
    raise min(failures, key=lambda error: len(error.diagnostics))


class _NotMarkers(Exception):
    """A `%` stands where it can only start a comment."""


class _Reading:
    def __init__(self, source: Source, percent_comments: bool) -> None:
        self.source, self.problems = source, Problems()
        found, comments = tokens(source, percent_comments)
        refuse_grouped(found, source)
        self.statements = statements(found, source, self.problems)
        markers = sum(statement.marked and statement.equals == 1 for statement in self.statements)
        if markers != sum(token.kind == "%" for token in found):
            raise _NotMarkers
        notes = [comment for comment in comments if MARK in comment.text]
        self.extras = Extras.decode(notes[0].text, source.locate(notes[0].start)) if notes else Extras()
        self.rates, self.processes = _sorted_by_kind([statement for statement in self.statements if statement.equals])
        if any(statement.marked for statement in self.processes):
            raise _NotMarkers
        defined = [
            dict.fromkeys(statement.tokens[0].text for statement in kind) for kind in (self.rates, self.processes)
        ]
        self.passive: dict[str, Expr] = {}
        self.names = Names(self.extras, defined[0], defined[1], self._distinct_quoted(found), self.passive)
        self.builder = TermBuilder(source, self.names, self.problems)
        self.rate_spots: dict[str, int] = {}

    def _distinct_quoted(self, found: list[Token]) -> set[str]:
        """Quotes are dropped, unless the file also defines the bare name or uses it as an action."""
        declared = [statement.tokens[0] for statement in self.processes]
        triples = zip(found, found[1:], found[2:], strict=False)
        actions = [word for before, word, after in triples if before.kind == "(" and after.kind == ","]
        distinct = set()
        for sort in (declared, actions):
            first_offsets = {token.text: token.start for token in reversed(sort)}
            for word in (word for word in first_offsets if word[0] in QUOTES and word[1:-1] in first_offsets):
                message = f"{word} and {word[1:-1]} are different names here and in the Eclipse Plug-in, but not in ipc"
                warn(QUOTED_NAME, message, self.source.locate(first_offsets[word]), "spell each name in one way")
                distinct.add(word)
        return distinct

    def document(self) -> Document:
        parameters, definitions, system = self._parameters(), self._definitions(), self._system()
        errors = self.problems.errors
        if system is not None and len(definitions) == len(self.processes):
            with self.problems.caught(self.source.locate(self.statements[-1].tokens[0].start)):
                model = within_nesting(Pepa(definitions=definitions, system=system))
                document = self._document(parameters, model)
                if not errors:
                    return document
                errors += map(document.placed, structural_errors(model))
        raise InvalidModel(
            sorted(dict.fromkeys(errors), key=lambda error: error.location.line if error.location else 0)
        )

    def _document(self, parameters: dict[str, Expr], model: Pepa) -> Document:
        extras = self.extras
        document = Document(
            name=extras.name, description=extras.description, parameters={**parameters}, model=extras.restored(model)
        )
        return self.source.attach(document, lambda pointer: self._spot(model, pointer))

    def _parameters(self) -> dict[str, Expr]:
        parameters: dict[str, Expr] = {}
        for statement in self.rates:
            word = statement.tokens[0]
            name = self.names.of("rates", word.text)
            if name in self.rate_spots:
                line = self.source.locate(self.rate_spots[name]).line
                message = f"rate '{name}' is defined twice; the first definition is on line {line}"
                self.problems.add(DUPLICATE_NAME, message, self.source.locate(word.start), "delete or rename one")
            self.rate_spots.setdefault(name, word.start)
            with self.problems.caught():
                value = self.builder.rate_definition(parse(statement, "rate_definition", self.source))
                if is_passive(value):
                    self.passive[word.text] = value
                else:
                    parameters[name] = value
        return parameters

    def _definitions(self) -> tuple[Definition, ...]:
        definitions = []
        for statement in self.processes:
            with self.problems.caught():
                definitions.append(self.builder.definition(parse(statement, "process_definition", self.source)))
        return tuple(definitions)

    def _system(self) -> Term | None:
        equations: list[tuple[Statement, Term]] = []
        faults = len(self.problems.errors)
        for statement in self.statements:
            if not statement.equals:
                with self.problems.caught():
                    if declaration := security_declaration(statement, self.source):
                        raise declaration
                    equations.append((statement, self.builder.system(parse(statement, "system", self.source))))
        for statement, _ in equations:
            if statement is not self.statements[-1]:
                message = "a term that defines nothing is the system equation, and nothing may follow that"
                at = self.source.locate(statement.tokens[0].start)
                self.problems.add(SYNTAX, message, at, "write it as Name = …; or move it to the end")
        last = self.statements[-1] if self.statements else None
        if not equations and len(self.problems.errors) == faults and (not last or last.closed or not faults):
            at = self.source.locate(last.tokens[-1].end if last else 0)
            self.problems.add(MISSING, "the file has no system equation", at, "end it with one, such as P <a> Q")
        return equations[-1][1] if equations else None

    def _spot(self, model: Pepa, pointer: Pointer) -> int | None:
        if pointer[:1] == ("parameters",):
            return self.rate_spots.get(str(pointer[-1]))
        owner: Any = None
        part: Any = model
        for step in pointer:
            if isinstance(step, int) and not (isinstance(part, tuple) and step < len(part)):
                return None
            owner, part = part, part[step] if isinstance(step, int) else getattr(part, step, None)
        spots = self.builder.spots
        return spots.get((id(owner), str(pointer[-1])), spots.get((id(part), ""))) if pointer else None


def _evident_kind(statement: Statement) -> bool | None:
    """Whether the definition's own text shows a process (True) or a rate (False). `A = B + C` shows neither."""
    if statement.equals > 1 or statement.tokens[1].kind == ":=":
        return statement.equals > 1
    body, calls = statement.tokens[2:], []
    if body and body[0].text == "if":
        return any(token.kind in (".", "[") for token in body)
    for i, token in enumerate(body):
        if token.kind == "(":
            calls.append(i > 0 and body[i - 1].kind == "NAME")
        elif token.kind == ")":
            del calls[-1:]
        elif token.kind not in ("NAME", "+") and not (calls and (calls[0] or calls[-1])):
            following = body[i + 1].kind if i + 1 < len(body) else ""
            if token.kind == "NUMBER":
                return following == "::"
            return token.kind in (".", ",", "[", "<", "||", "::", "\\") or (token.kind, following) in _HIDINGS
    return None


def _sorted_by_kind(definitions: list[Statement]) -> tuple[list[Statement], list[Statement]]:
    """The rate definitions and the process definitions.

    PRISM's importer lets either start with any letter, so the case of a name decides only where nothing else does.
    """
    kinds = {id(statement): _evident_kind(statement) for statement in definitions}
    known: dict[str, set[bool]] = {}
    waiting: dict[str, list[Statement]] = {}
    for statement in definitions:
        if (kind := kinds[id(statement)]) is not None:
            known.setdefault(statement.tokens[0].text, set()).add(kind)
        else:
            first = next((token.text for token in statement.tokens[2:] if token.kind == "NAME"), "")
            waiting.setdefault(first, []).append(statement)
    settled = [(name, found.pop()) for name, found in known.items() if len(found) == 1]
    for name, kind in settled:
        for statement in waiting.pop(name, ()):
            kinds[id(statement)] = kind
            settled.append((statement.tokens[0].text, kind))
    for first, undecided in waiting.items():
        for statement in undecided:
            kinds[id(statement)] = first == "Stop" or (statement.tokens[0].text[0].isupper() and first not in ARITY)
    return [one for one in definitions if not kinds[id(one)]], [one for one in definitions if kinds[id(one)]]
