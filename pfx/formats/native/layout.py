"""Laying out JSON and YAML for people: whatever fits on a line stays on one."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from pfx.formats.native.data import Records

WIDTH = 120
Spell = Callable[[Any], str]


def one_line(value: Any, room: int, scalar: Spell, key: Spell) -> str | None:
    """A value in brackets, or None if that needs more than `room` characters. It gives up early, so it is cheap."""
    if not isinstance(value, (dict, list)):
        return None if isinstance(value, Records) else scalar(value)
    parts = []
    is_table = isinstance(value, dict)
    for entry in value:
        label = key(entry) + ": " if is_table else ""
        room -= len(label) + 2
        text = one_line(value[entry] if is_table else entry, room, scalar, key) if room > 0 else None
        if text is None or (room := room - len(text)) < 0:
            return None
        parts.append(label + text)
    return "{" + ", ".join(parts) + "}" if is_table else "[" + ", ".join(parts) + "]"
