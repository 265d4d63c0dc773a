"""Following a page of the manual as its reader would."""

import re
import shlex
from pathlib import Path
from typing import NamedTuple

import pytest

from support import ROOT, pfx_command


class Block(NamedTuple):
    language: str
    title: str
    """The file that the reader saves the block as, or changes by it."""
    text: str


def manual_page(name):
    [page] = (ROOT / "docs").rglob(name)
    return page


def fenced_blocks(page):
    found = re.findall(r'(?ms)^```(\w*)(?: title="([^"]+)")?\n(.*?)^```', page.read_text(encoding="utf-8"))
    return [Block(*parts) for parts in found]


def save(block):
    """Writes a block to its file. A `diff` block replaces its `-` lines there with its `+` lines."""
    path, text = Path(block.title), block.text
    if block.language == "diff":
        old, new = ("".join(line[1:] for line in text.splitlines(True) if line[0] == sign) for sign in "-+")
        before = path.read_text(encoding="utf-8")
        assert before.count(old) == 1, old
        text = before.replace(old, new)
    path.write_text(text, encoding="utf-8")


def run_console(block):
    """In the expected output, `...` stands for any text. An example that shows none must only succeed."""
    for example in re.split(r"(?m)^\$ ", block.text)[1:]:
        command, _, shown = example.replace("\\\n", "").partition("\n")
        program, *arguments = shlex.split(command, comments=True)
        assert program == "pfx", f"use an `sh` block for {command}"
        ran = pfx_command(*arguments)
        if "missing-extra" in ran.err:
            pytest.skip(ran.err)
        assert (ran.status == 0) == ("error[" not in shown), f"{command}\n{ran.err}"
        pattern = ".*".join(re.escape(part.strip()) for part in shown.split("..."))
        outputs = (ran.err + ran.out, ran.out + ran.err, ran.out)
        matches = (re.fullmatch(pattern, output.strip(), re.DOTALL) for output in outputs)
        assert not shown.strip() or any(matches), f"{command}\n{ran.err}{ran.out}"
