"""XML parsed safely: the parser never sees a DOCTYPE, so it has no entity to expand and nothing to fetch."""

from __future__ import annotations

import re
from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING

from lxml import etree

from pfx.formats.decoding import ODD_SPACE, ODD_SPACES
from pfx.formats.json_input import too_deep_for_any_limit
from pfx.ir.codes import SYNTAX
from pfx.ir.diagnostics import Code, InvalidModel, Location, PfxError, diagnose
from pfx.ir.limits import past_limit

if TYPE_CHECKING:
    from lxml.etree import _Element as Element

XML_ENTITY = Code("xml-entity", "An XML file declares entities or attribute defaults, which pfx never expands.")

_QUOTED = r""""[^"]*+"|'[^']*+'"""
_COMMENT = r"<!--.*?(?:-->|\Z)"
_INSTRUCTION = r"<\?.*?(?:\?>|\Z)"
_CDATA = r"<!\[CDATA\[.*?(?:\]\]>|\Z)"
_PROLOG_PART = re.compile(
    rf"""(?P<kept>{_COMMENT}|(?!<\?xml\s){_INSTRUCTION})|[\s{ODD_SPACES}]++|<\?xml\s[^<>]*+>
    |(?P<doctype><!DOCTYPE(?:{_QUOTED}|[^"'\[>])*+(?:\[(?:{_COMMENT}|{_QUOTED}|[^"'\]])*+\]\s*+)?>)""",
    re.DOTALL | re.VERBOSE,
)
_DECLARATION = re.compile(r"<!(ENTITY|ATTLIST)\s*+(?:%\s*+)?([^\s>]{0,80})(\s++(?:SYSTEM|PUBLIC))?")
_NODE = re.compile(rf"(?P<data>{_CDATA})|{_COMMENT}|{_INSTRUCTION}|<(?!/)", re.DOTALL)
_TAG = re.compile(
    rf"""{_CDATA}|{_COMMENT}|{_INSTRUCTION}|(?P<tag><(?:{_QUOTED}|[^<>"'])*+>?)
    |(?<=>)(?P<gap>[\s{ODD_SPACES}]++)(?=<!--|<\?|\Z)""",
    re.DOTALL | re.VERBOSE,
)
_ATTRIBUTE = re.compile(rf"\s++([^\s=<>]++)\s*+=\s*+(?:{_QUOTED})")
_TAG_NAME = re.compile(r"<[^\s/>]*")
_PARSER_DEPTH = 2048

_AMPERSAND = ("'&' starts no valid reference", "write &amp; for the sign itself")
_CAUSES = (
    (r"tag mismatch: (\S+) line (\d+) and (\S+)", "</{2}> does not close <{0}> of line {1}", "close <{0}> first"),
    (r"Premature end of data in tag (\S+)", "the file ends before <{0}> is closed", "it may have been cut short"),
    (r"Extra content", "something follows the end of the root element", "a file holds one root element"),
    (r"Start tag expected|Document is empty", "expected an element, which starts with '<'", ""),
    (r"Entity '(.*)' not defined", "the entity &{0}; is not one of XML's own", "write the character itself"),
    (r"EntityRef|CharRef", *_AMPERSAND),
    (r"Unescaped '<'", "an attribute's value holds '<' or lacks its closing quote", "write &lt; for the sign itself"),
    (r"AttValue", "an attribute's value is not between quotes", "use straight quotes on both sides"),
    (r"Attribute (\S+) redefined", "the attribute '{0}' is repeated", "keep one of the two"),
    (r"mandates value for attribute (\S+)", "the attribute '{0}' has no value", 'write {0}="…"'),
    (r"[Ii]nvalid (?:xml)?[Cc]har|out of allowed range", "there is a control character here", "remove it"),
    (r"Double hyphen", "a comment holds '--'", "put a space between the hyphens"),
    (r"Comment not terminated", "a comment is never closed", "end it with -->"),
    (r"CData section not finished", "a CDATA section is never closed", "end it with ]]>"),
    (r"Namespace prefix (\S+)", "the prefix '{0}' is not declared", "declare it with xmlns:{0}, or remove it"),
    (r"invalid element name", "'<' starts no valid tag", "write &lt; for the sign itself"),
    (r"declaration allowed only", "an XML declaration is allowed only at the start of the file", "remove it"),
    (r"attribute|end of Start Tag|expected '>'", "a tag is malformed or not closed with '>'", ""),
)


class XmlText:
    def __init__(self, text: str, locate: Callable[[int | Location], Location]) -> None:
        self._locate = locate
        self._text = _with_plain_spaces(self._without_prolog(text))
        self._root: Element | None = None

    def _without_prolog(self, text: str) -> str:
        """The text with spaces in place of its declaration and DOCTYPE, so that all else stays where it is."""
        parts, end, doctype = [], 0, ""
        while part := _PROLOG_PART.match(text, end):
            if part["doctype"]:
                doctype = part[0]
                self._refuse_declarations(text, end, part.end())
            parts.append(part["kept"] or re.sub(r"[^\n]", " ", part[0]))
            end = part.end()
        if text.startswith("<!", end):
            self._refuse_declarations(text, end, len(text))
            message = f"{'what follows ' if doctype else ''}the DOCTYPE is malformed"
            raise InvalidModel.of(SYNTAX, message, self._locate(end), "remove it: pfx needs none")
        return "".join(parts) + text[end:]

    def _refuse_declarations(self, text: str, start: int, end: int) -> None:
        if found := _DECLARATION.search(text, start, end):
            what = "attribute defaults for" if found[1] == "ATTLIST" else f"the {'external ' * bool(found[3])}entity"
            message = f"the file declares {what} '{found[2]}'; pfx expands no entities and reads no DTD"
            hint = "write the values out in full, and remove the DOCTYPE"
            raise InvalidModel([diagnose(XML_ENTITY, message, self._locate(found.start()), hint)])

    def parse(self, depth: int) -> Element:
        """The root element. `depth` is how far elements may nest."""
        if self._root is None:
            self._root = self._load(depth)
        too_deep = self._root.xpath(f"({'/*' * (depth + 1)})[1]") if depth < _PARSER_DEPTH else []
        if isinstance(too_deep, list) and too_deep and isinstance(too_deep[0], etree._Element):
            raise past_limit("nesting", "elements are nested too deeply", self._locate(self.offset(too_deep[0]) or 0))
        return self._root

    def _load(self, depth: int) -> Element:
        # With no entities, `huge_tree` only lifts bounds that pfx's own limits replace.
        parser = etree.XMLParser(
            resolve_entities=False, no_network=True, load_dtd=False, huge_tree=True, collect_ids=False, encoding="utf-8"
        )
        try:
            return etree.fromstring(self._text.encode(), parser)
        except etree.XMLSyntaxError as error:
            raise self._explain(error.msg or "", *error.position, depth) from None

    def _explain(self, reason: str, line: int, column: int, depth: int) -> PfxError:
        at = self._locate(Location(self._locate(0).file, max(line, 1), max(column, 1)))
        if "Excessive depth" in reason:
            within = depth < _PARSER_DEPTH
            return past_limit("nesting", "elements are nested too deeply", at) if within else too_deep_for_any_limit(at)
        for pattern, cause, hint in _CAUSES:
            if found := re.search(pattern, reason):
                names = [name.rstrip(",")[:80] for name in found.groups()]
                return InvalidModel.of(
                    SYNTAX, f"this is not valid XML: {cause.format(*names)}", at, hint.format(*names)
                )
        return InvalidModel.of(SYNTAX, "this is not valid XML: the markup is malformed here", at)

    @cached_property
    def _offsets(self) -> dict[Element, int]:
        """The parser knows no columns, nor lines past 65,535, so nodes are paired with the text's tags in order."""
        root = self._root
        assert root is not None
        nodes = [*reversed(list(root.itersiblings(preceding=True))), *root.iter(), *root.itersiblings()]
        return dict(zip(nodes, (tag.start() for tag in _NODE.finditer(self._text) if not tag["data"]), strict=False))

    def offset(self, element: Element, attribute: str | None = None) -> int | None:
        """Where an element or comment starts, or one of its attributes; None if it is not of this file's tree."""
        start = None if self._root is None else self._offsets.get(element)
        found = _TAG_NAME.match(self._text, start) if attribute and start is not None else None
        while found and (found := _ATTRIBUTE.match(self._text, found.end())):
            if found[1] == attribute:
                return found.start(1)
        return start


def _with_plain_spaces(text: str) -> str:
    """The text with ordinary spaces inside its tags and after its root. Values and content stay as they are."""
    if text.isascii() or not ODD_SPACE.search(text):
        return text
    outside_quotes = re.compile(f"({_QUOTED})|{ODD_SPACE.pattern}")

    def mended(markup: re.Match[str]) -> str:
        return outside_quotes.sub(lambda match: match[1] or " ", markup[0]) if markup.lastgroup else markup[0]

    return _TAG.sub(mended, text)
