"""Rate equations, for people and for pasting into a computer algebra system."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import groupby
from typing import Any

from pfx.ir.display import printable


def equations_text(equations: Sequence[Mapping[str, Any]]) -> str:
    """Block by block. All that is not an equation stands behind a `#`."""
    if not equations:
        return "# The model has no connections between blocks, so it has no rate equations.\n"
    parts = []
    for (block, form), own in groupby(equations, key=lambda row: (row["block"], row["form"])):
        rows = list(own)
        driven = ", ".join(row["unknown"] for row in rows if row["role"] == "input")
        lines = [f"# {block}: {form}" if form else f"# {block}"]
        for row in rows:
            if row["value"] is None:
                where = f" when the block is solved at {driven}" if driven else ""
                lines.append(f"# {row['unknown']} is the throughput of {row['of']}{where}; no formula is known")
            else:
                remark = f"  # {row['of']}" if row["role"] == "auxiliary" else ""
                lines.append(f"{row['unknown']} = {row['value']}{remark}")
        parts.append("".join(printable(line) + "\n" for line in lines))
    return "\n".join(parts)
