"""Rewrite the parts of the docs that come from the source: those between two `<!-- generated ... -->` lines."""

from __future__ import annotations

import ast
import re
import runpy
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from pfx.report.formats import feature_tables, format_table
from pfx.report.table import Row, cell_text

DOCS = Path(__file__).parent
_PART = re.compile(r"(<!-- generated (\w+) -->\n).*?(<!-- end -->)", re.DOTALL)


def declared_codes() -> Iterator[tuple[str, str]]:
    """The name and summary of every `Code(...)` in the source."""
    for package in ("pfx", "converters"):
        for path in sorted((DOCS.parent / package).rglob("*.py")):
            for node in ast.parse(path.read_text(encoding="utf-8")).body:
                call = getattr(node, "value", None)
                if isinstance(call, ast.Call) and getattr(call.func, "id", "") == "Code":
                    name, summary = map(ast.literal_eval, call.args)
                    yield name, summary


def _markdown(header: Sequence[str], rows: Iterable[Row]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "".join("| " + " | ".join(cell_text(cell).replace("|", "\\|") for cell in line) + " |\n" for line in lines)


def _part(name: str) -> str:
    if name == "api":
        return str(runpy.run_path(str(DOCS / "api_reference.py"))["reference"]())
    if name == "codes":
        return _markdown(["Code", "Meaning"], ([f"`{code}`", summary] for code, summary in sorted(declared_codes())))
    return "\n".join(_markdown(*table) for table in ([format_table()] if name == "formats" else feature_tables()))


def regenerated(page: str) -> str:
    return _PART.sub(lambda match: match[1] + _part(match[2]) + match[3], page)


if __name__ == "__main__":
    for path in DOCS.rglob("*.md"):
        path.write_text(regenerated(path.read_text(encoding="utf-8")), encoding="utf-8")
