"""A chain as a net: a place for each state, one for the counter, and a transition for each edge."""

from __future__ import annotations

from pfx.ir.chain import Chain
from pfx.ir.names import NameSpace
from pfx.ir.net import Gspn
from pfx.kinds.chain.to_program import chain_to_program
from pfx.kinds.net.from_program.build import program_to_net


def chain_to_net(chain: Chain) -> Gspn:
    program = chain_to_program(chain)
    return program_to_net(program, chain, program.modules[0].by_action.values(), NameSpace(str))
