"""Keeping a command from writing over a file that it has read.

Every input passes through `Source` and every output through `formats/output.py`, so this holds for any command, and for
the files that a model names: its components, its traces and a net's .def.
"""

from __future__ import annotations

import os
import stat
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path

from pfx.ir.diagnostics import Code, PfxError, UsageError

OVERWRITES_INPUT = Code("overwrites-input", "An output would replace an input, or another output of the same command.")

File = Path | int
"""A path, or an open descriptor."""


class WouldOverwrite(PfxError):
    """Wrong usage. It is no `UsageError`, since a reader reports those of a component file as faults of the model."""

    exit_status = UsageError.exit_status


@dataclass
class _Files:
    inputs: list[File] = field(default_factory=list)
    planned: list[Path] = field(default_factory=list)


_files: ContextVar[_Files | None] = ContextVar("files", default=None)


@contextmanager
def inputs_protected() -> Iterator[None]:
    """What is read inside the block cannot be written inside it. An enclosing block does not learn of it."""
    token = _files.set(_Files())
    try:
        yield
    finally:
        _files.reset(token)


def _same_file(first: File, second: File) -> bool:
    """By any name or link. A pipe or a terminal loses nothing when it is written to."""
    try:
        return stat.S_ISREG((found := os.stat(first)).st_mode) and os.path.samestat(found, os.stat(second))
    except (OSError, ValueError):
        return False


def _refusal(output: Path) -> WouldOverwrite:
    message = f"cannot write '{output}': it is an input of this command, and would be lost"
    return WouldOverwrite.of(OVERWRITES_INPUT, message, hint="name another output")


def note_input(file: File) -> None:
    if files := _files.get():
        files.inputs.append(file)
        for output in files.planned:
            if _same_file(output, file):
                raise _refusal(output)


def plan_output(path: Path) -> None:
    """Name an output before the work, so that a clash ends the command as soon as the input is opened."""
    if files := _files.get():
        is_stream = path.exists() and not path.is_file()
        if not is_stream and os.path.realpath(path) in map(os.path.realpath, files.planned):
            raise WouldOverwrite.of(OVERWRITES_INPUT, f"two outputs cannot both go to '{path}'")
        files.planned.append(path)


def require_no_input(output: Path) -> None:
    if (files := _files.get()) and any(_same_file(output, file) for file in files.inputs):
        raise _refusal(output)


def is_first_input(path: Path) -> bool:
    """Whether this is the file of the command's model, rather than one that the model names."""
    files = _files.get()
    return bool(files and files.inputs and _same_file(path, files.inputs[0]))


def release(paths: Iterable[Path]) -> None:
    """Let these inputs be replaced. The caller has made sure that the same model takes their place."""
    if files := _files.get():
        for path in paths:
            files.inputs[:] = [file for file in files.inputs if not _same_file(path, file)]
