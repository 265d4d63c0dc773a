"""The keys and actions of a PEPA model, for measures and connections. The model need not be valid."""

from __future__ import annotations

from contextlib import suppress

from pfx.ir.diagnostics import InvalidModel
from pfx.ir.pepa import TAU, Pepa, Prefix
from pfx.kinds.pepa.check import structural_errors
from pfx.kinds.pepa.terms import composite_names, subterms
from pfx.kinds.pepa.tree import can_be, channels, system_tree, throughput_keys


def pepa_keys(model: Pepa) -> list[str]:
    """The keys of the default means: each sequential constant, and `Family.n` for each of its arguments."""
    composites = composite_names({definition.name: definition for definition in model.definitions})
    sequential = (definition for definition in model.definitions if definition.name not in composites)
    keys = (key for part in sequential for key in (part.name, *(f"{part.name}.{name}" for name in part.arguments)))
    return list(dict.fromkeys(keys))


def pepa_actions(model: Pepa) -> tuple[list[str], list[str], list[str]]:
    """The keys of the default throughputs, the actions that the system may do actively, and those it may await.

    An invalid model is given every action that it mentions, so that its own errors are the only ones reported.
    """
    with suppress(InvalidModel):
        if not any(structural_errors(model)):
            tree = system_tree(model)
            found = channels(tree)
            active = [label for action, label, partners in found if can_be(partners, action, passive=False)]
            passive = [label for action, label, partners in found if can_be(partners, action, passive=True)]
            return throughput_keys(tree), active, [label for label in passive if label != TAU]
    bodies = [*(definition.body for definition in model.definitions), model.system]
    actions = [TAU, *(term.action for body in bodies for term, _ in subterms(body) if isinstance(term, Prefix))]
    return actions, actions, actions
