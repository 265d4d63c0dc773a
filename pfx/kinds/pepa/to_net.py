"""A PEPA system as a GSPN with the same chain: a place for each local state, a transition for each way to move."""

from __future__ import annotations

import math

from pfx.core.flattening import Flattening, TooManyMoves
from pfx.core.program import Action, Command
from pfx.ir.names import NameSpace
from pfx.ir.net import Gspn
from pfx.ir.pepa import Pepa
from pfx.kinds.net.from_program.build import program_to_net
from pfx.kinds.pepa.derive import too_large
from pfx.kinds.pepa.structure import open_actions, structure
from pfx.kinds.pepa.to_program import system_to_program


def pepa_to_net(model: Pepa, passive_ok: bool = True, most_combinations: float = math.inf) -> Gspn:
    """Parameters stay symbolic. A shared action has a transition for each combination of its partners' activities.

    With `passive_ok` the model is a component, and a passive action that reaches the top becomes a passive transition.
    Without, that is an error, as it is in PEPA: in a net that stands alone the transition would just never fire.
    `most_combinations` lowers the limit on those of one action.
    """
    system, flattening = structure(model), Flattening(most_combinations)
    awaited, program = open_actions(system, passive_ok), system_to_program(system, passive_ok=True)

    def commands(action: Action) -> list[Command]:
        try:
            return flattening.commands(action) if action.timing != "passive" or action.name in awaited else []
        except TooManyMoves:
            what = f"action '{action.name}' needs too many transitions, one for each combination of partners"
            raise too_large(what) from None

    names = NameSpace(lambda name: name.replace(".", "_"))
    return program_to_net(program, model, map(commands, program.actions), names)
