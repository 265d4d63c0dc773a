"""The grammar of GreatSPN's expressions, old operators included."""

from __future__ import annotations

import re
from functools import cache
from itertools import accumulate

from lark import Lark, Token, Tree, UnexpectedCharacters, UnexpectedInput

from pfx.ir.codes import SYNTAX
from pfx.ir.diagnostics import InvalidModel
from pfx.ir.limits import limits, past_limit

# In the editor a minus sign takes the whole sum that follows it; the parser's preference for shifting gives that.
_GRAMMAR = r"""
?start: iff ";"?
?iff: implies ("<->" implies)*
?implies: any ("->" any)*
?any: all (("||" | "|" | "or") all)*
?all: denial (("&&" | "&" | "and") denial)*
?denial: ("!" | "~" | "not") denial -> negation
       | comparison
?comparison: sum (COMPARE sum)?
?sum: product ((PLUS | MINUS) product)*
?product: factor ((TIMES | OVER) factor)*
?factor: MINUS %s -> minus
       | NUMBER | NAME | PLACE
       | "(" iff ")" -> brackets
       | NAME "[" iff ("," iff)* "]" -> call
       | ("when" iff ":" iff ";")* "ever" iff ";" -> cases

COMPARE: /==|!=|<>|\/=|<=|>=|<(?!->)|>|=/
PLUS: "+"
MINUS: /-(?!>)/
TIMES: "*"
OVER: /\/(?!=)/
NUMBER: /([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?/
NAME: /[^\W\d]\w*/
PLACE: /#\s*[^\W\d]\w*/
%%ignore /\s+/
"""


@cache
def _parser(loose_minus: bool) -> Lark:
    return Lark(_GRAMMAR % ("sum" if loose_minus else "factor"), parser="lalr", maybe_placeholders=False)


def parse_tree(text: str, loose_minus: bool) -> Tree[Token] | Token:
    """`loose_minus` is for the editor's files, in which -1+3 is -(1+3); the solvers' files read it as 2."""
    if len(text) > 20 * limits().expression_size:
        raise past_limit("expression_size", "an expression is too long")
    steps = (1 if bracket in "([" else -1 for bracket in re.findall(r"[][()]", text))
    if max(accumulate(steps), default=0) > limits().nesting:
        raise past_limit("nesting", "an expression is nested too deeply")
    try:
        return _parser(loose_minus).parse(text if text.endswith(";") else text + ";")
    except UnexpectedInput as error:
        rest = text[error.pos_in_stream :] if isinstance(error, UnexpectedCharacters) else getattr(error, "token", "")
        found = f"'{rest[:20]}' cannot stand there" if rest.strip(";") else "it ends too soon"
        hint = "functions take square brackets, as in Min[a, b]" if rest.startswith("(") else ""
        if re.search(r"[0-9],[0-9]", text) and "[" not in text:
            hint = "this looks like a decimal comma; write a point"
        raise InvalidModel.of(SYNTAX, f"in the expression {text[:60]!r}: {found}", hint=hint) from None
