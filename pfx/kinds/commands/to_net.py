"""Guarded commands as a net: a place for each variable, and a transition for each way in which commands move."""

from __future__ import annotations

from pfx.core.flattening import flat_commands
from pfx.ir.commands import GuardedCommands
from pfx.ir.names import NameSpace
from pfx.ir.net import Gspn
from pfx.kinds.commands.to_program import commands_to_program
from pfx.kinds.net.from_program.build import program_to_net


def commands_to_net(model: GuardedCommands) -> Gspn:
    """A net would block a move that leaves a range, so the caller must have ruled such moves out."""
    program = commands_to_program(model)
    return program_to_net(program, model, flat_commands(program), NameSpace(str))
