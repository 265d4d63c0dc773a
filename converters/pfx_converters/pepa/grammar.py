"""The grammar of one PEPA statement, and what to say when a statement does not follow it."""

from __future__ import annotations

import re
from functools import cache
from itertools import pairwise
from typing import Any, Literal, get_args

import lark

from pfx.ir.codes import SYNTAX, UNSUPPORTED
from pfx.ir.diagnostics import InvalidModel
from pfx.toolkit import Source
from pfx_converters.pepa.tokens import Statement, Token

Syntax = lark.Tree[lark.Token]
Start = Literal["rate_definition", "process_definition", "system"]

PASSIVE = ("infty", "T", "top", "_", "⊤")

# The order of binding is the Eclipse Plug-in's: hiding, prefix, cooperation, choice.
_GRAMMAR = r"""
rate_definition: NAME ("=" | ":=") rate
process_definition: NAME ["(" names ")"] "=" choice
system: choice

?choice: cooperation ("+" cooperation)*
?cooperation: prefixed (operator prefixed)*
operator: LESS names ">" | LESS TIMES ">" | BARS
?prefixed: "(" NAME "," rate ")" "." prefixed       -> prefix
    | BRACKET expression "]" prefixed               -> guarded
    | postfixed
?postfixed: NAME ["(" expressions ")"]              -> constant
    | "(" choice ")"                                -> group
    | postfixed (OVER | UNDER) ("<" names ">" | "{" names "}") -> hiding
    | postfixed BRACKET [expressions] "]"           -> array
    | postfixed BRACKET expressions "," "{" names "}" "]" -> array
names: (NAME ("," NAME)*)?
expressions: expression | expressions "," expression

?rate: expression | WEIGHT expression               -> weighted
?expression: any | IF any "then" expression "else" expression -> conditional
?any: all (BARS all)*
?all: comparison (AND comparison)*
?comparison: sum ((LESS | MORE | RELATION) sum)?
?sum: product ((PLUS | MINUS) product)*
?product: signed ((TIMES | OVER) signed)*
?signed: power | (PLUS | MINUS | NOT) signed        -> sign
?power: atom (POWER signed)?
?atom: NUMBER | NAME | NAME "(" expressions ")"     -> call
    | "(" expression ")"

LESS: "<"
MORE: ">"
PLUS: "+"
MINUS: "-"
TIMES: "*"
OVER: "/"
UNDER: "\\"
POWER: "^"
NOT: "!"
AND: "&&"
BARS: "||"
BRACKET: "["
%declare NAME NUMBER RELATION WEIGHT IF
"""
_RELATIONS = dict.fromkeys(("==", "!=", "<=", ">="), "RELATION")
_HINTS = {
    "=": "write == to compare",
    "&": "write && for 'and'",
    "|": "write || or <> for a parallel composition",
    '"': "close the quotes on the same line",
    "−": "this is a typographic minus; write -",
    "#": "a comment starts with //",
}
_SECURITY = ("set_default_level", "high", "low", "rev_actions")
_OF_IPC = "is an extension of the ipc compiler, not core PEPA"


@cache
def _parser() -> tuple[lark.Lark, dict[str, str]]:
    """The parser, and the terminal for each kind of token."""
    parser = lark.Lark(_GRAMMAR, parser="lalr", lexer="basic", start=list(get_args(Start)))
    return parser, {terminal.pattern.value: terminal.name for terminal in parser.terminals} | _RELATIONS


def _kinds(tokens: list[Token]) -> list[str]:
    """No word is reserved, so `if` and ipc's `infty 3` are told by their neighbours."""
    kinds = [token.kind for token in tokens]
    conditional = {"if", "then"} <= {token.text for token in tokens}
    for i, token in enumerate(tokens):
        if conditional and token.text in ("if", "then", "else"):
            kinds[i] = "IF" if token.text == "if" else token.text
        elif token.text in PASSIVE and kinds[i - 1] == "," and kinds[i + 1 : i + 2] in (["NUMBER"], ["NAME"], ["("]):
            kinds[i] = "WEIGHT"
    return kinds


def parse(statement: Statement, start: Start, source: Source) -> Syntax:
    parser, terminals = _parser()
    state: Any = parser.parse_interactive("", start=start)
    for i, (token, kind) in enumerate(zip(statement.tokens, _kinds(statement.tokens), strict=True)):
        try:
            state.feed_token(lark.Token(terminals.get(kind, kind), token.text, token.start))
        except lark.UnexpectedToken:
            raise _extension(statement, i, source) or _unexpected(statement, i, state, source) from None
    try:
        tree: Syntax = state.feed_eof()
    except lark.UnexpectedToken:
        end = len(statement.tokens)
        raise _extension(statement, end, source) or _unexpected(statement, end, state, source) from None
    return tree


def refusal(what: str, offset: int, source: Source, hint: str = "") -> InvalidModel:
    return InvalidModel.of(UNSUPPORTED, f"{what} {_OF_IPC}", source.locate(offset), hint)


def refuse_grouped(tokens: list[Token], source: Source) -> None:
    """`Label{P[n]}` marks the whole file, so its other statements, such as analyses, are not faulted one by one."""
    for label, brace, member, after in zip(tokens, tokens[1:], tokens[2:], tokens[3:], strict=False):
        is_group = (label.kind, brace.kind, member.kind) == ("NAME", "{", "NAME") and after.kind in ("[", "|", "}")
        if is_group and (after.kind != "}" or member.text[0].isupper()):  # P{a} is a hiding that lacks its slash
            message = f"the group '{label.text}{{…}}' belongs to Grouped PEPA (GPAnalyser), which pfx does not read"
            hint = "write Label{P[n] | Q[m]} as (P[n] <> Q[m]), which has the same chain, and delete any analyses"
            raise InvalidModel.of(UNSUPPORTED, message, source.locate(label.start), hint)


def security_declaration(statement: Statement, source: Source) -> InvalidModel | None:
    first, *rest = statement.tokens
    if first.text not in _SECURITY or not rest or rest[0].kind != "NAME":
        return None
    message = f"'{first.text}' declarations belong to a fork of the Eclipse Plug-in, not to core PEPA"
    return InvalidModel.of(UNSUPPORTED, message, source.locate(first.start), "delete the declaration")


def _extension(statement: Statement, i: int, source: Source) -> InvalidModel | None:
    """The refusal of an extension of PEPA, if that is what stopped the parser at token i."""
    tokens = statement.tokens
    here, before = (tokens[i].text if i < len(tokens) else ""), tokens[max(i - 1, 0)]
    for count, sign in pairwise(tokens[max(i - 1, 0) : i + 2]):
        if sign.kind == "::":
            return refusal(f"the replication '{count.text}::'", count.start, source, "write an array, P[n]")
    if here == "if" and any(token.text == "then" for token in tokens):
        return refusal("a conditional process, 'if … then'", tokens[i].start, source, "guard on an argument instead")
    if here == "." and before.kind == "NAME":
        return refusal(f"the immediate action '{before.text}.'", before.start, source, "write (action, rate).P")
    if before.text == "immediate":
        return refusal("an immediate rate", before.start, source, "give the activity a rate")
    if here == "," and before.kind == "]" and i > 4 and tokens[i - 3].kind == "[" and tokens[i - 5].kind == "(":
        return refusal(f"the priority of action '{tokens[i - 4].text}'", tokens[i - 3].start, source)
    if not here and before.kind == "]" and tokens[statement.equals + 1].kind == "[" and statement.equals:
        return refusal(f"the virtual component '{tokens[0].text} = […]'", tokens[0].start, source, "add a measure")
    return None


def _unexpected(statement: Statement, i: int, state: Any, source: Source) -> InvalidModel:
    tokens, text = statement.tokens, source.text
    wanted = _wanted(state.accepts(), bool(statement.equals))
    if i == len(tokens):
        found = "';'" if statement.closed else "the end of the file"
        return InvalidModel.of(SYNTAX, f"expected {wanted}, found {found}", source.locate(tokens[-1].end))
    token = tokens[i]
    hint = _HINTS.get(token.text, "")
    if token.text == "," and re.match(r"[0-9],[0-9]", text[max(token.start - 1, 0) : token.start + 2]):
        hint = "this looks like a decimal comma; write a point, and no thousands separator"
    elif not hint and i and "';'" in wanted and "\n" in text[tokens[i - 1].end : token.start]:
        hint = "is a ';' missing before this line?"
    found = f"'{token.text[:40]}'" if token.text.isprintable() else f"the character U+{ord(token.text[0]):04X}"
    return InvalidModel.of(SYNTAX, f"expected {wanted}, found {found}", source.locate(token.start), hint)


def _wanted(accepted: set[str], in_definition: bool) -> str:
    """The terminals that could come next, in plain words."""
    if "NUMBER" in accepted:
        return "a number, a name or '('"
    if {"NAME", "BRACKET"} <= accepted:
        return "a process or an activity, such as (action, rate).P"
    terminals = _parser()[1]
    operator = "PLUS" in accepted
    signs = (")", "]", "}", ",", "then", "else") if operator else (")", "]", "}", ">", ",", ".", "=", "<", "{")
    words = ["a name"] if "NAME" in accepted else ["an operator"] if operator else []
    words += [f"'{sign}'" for sign in signs if terminals[sign] in accepted]
    if "$END" in accepted:
        words.append("';'" if in_definition else "the end of the system equation")
    return " or ".join(words)
