"""The translations of guarded commands to kinds that cannot report a move out of range, or an open choice."""

from __future__ import annotations

from contextlib import suppress

from pfx.ir.binding import NeedsValues, expressions
from pfx.ir.codes import REWRITTEN
from pfx.ir.commands import GuardedCommands
from pfx.ir.composition import Model
from pfx.ir.diagnostics import Code, LimitExceeded, collecting, note, warn
from pfx.ir.expr import names, reads_state
from pfx.ir.features import features
from pfx.ir.rewriting import rewrite_expressions
from pfx.kinds.commands.to_program import may_fault

NOT_CHECKED = Code("ranges-not-checked", "A model is too large to check that no update leaves its variable's range.")

_MOST_STATES = 200_000


def require_no_faults(model: Model) -> None:
    """Explore a model whose text does not rule its faults out. A parameter that only sets a speed is taken as 1."""
    if "guarded commands" not in features(model) or not may_fault(model):
        return
    from pfx.solvers.fixed_point import prepare
    from pfx.statespace.explore import finite_space

    found = [(expr, at) for expr, at in expressions(model) if not {"rewards", "measures", "labels", "earns"} & set(at)]
    if needed := [name for expr, at in found if at[-1] != "rate" or reads_state(expr) for name in names(expr)]:
        raise NeedsValues(needed)
    plain = rewrite_expressions(model, lambda expr, _: 1 if names(expr) else expr)
    with collecting(), suppress(LimitExceeded):
        if finite_space(prepare(plain)[1], most=_MOST_STATES):
            return
    message = (
        f"only the first {_MOST_STATES:,} states were checked for updates out of range, which the output would block"
    )
    warn(NOT_CHECKED, message, hint="`pfx info --states` checks them all")


def note_what_stays_behind(model: GuardedCommands) -> None:
    if parts := [name for name in ("labels", "properties") if getattr(model, name)]:
        note(REWRITTEN, f"the target has no place for the model's {' and '.join(parts)}; its measures are kept")
