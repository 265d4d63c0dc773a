"""A net for a target that lacks general transitions, or some of their times."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from pfx.core.distributions import Phase, distribution_of, takes_no_time
from pfx.ir.base import Caveat
from pfx.ir.binding import NeedsValues, expressions
from pfx.ir.codes import LOSS, REWRITTEN
from pfx.ir.diagnostics import lose, note
from pfx.ir.expr import names
from pfx.ir.net import Gspn, Transition
from pfx.ir.times import Time
from pfx.ir.wording import some_of
from pfx.kinds.net.phases import exact_phases, with_phases


def with_fitted_phases(net: Gspn, keeps: Callable[[Time], bool] = lambda time: False) -> Gspn:
    """The plain net with phases for each time that the target does not keep. One that had to be fitted is a loss."""
    exact: list[str] = []
    fits: dict[Time, tuple[list[Phase], str, list[str]]] = {}

    def phases_of(transition: Transition, time: Time) -> Sequence[Phase] | None:
        if keeps(time) or takes_no_time(time):
            return None
        if found := exact_phases(transition, time):
            exact.append(transition.name)
            return found
        if needed := [name for expr, _ in expressions(time) for name in names(expr)]:
            raise NeedsValues(needed)
        if time not in fits:
            from pfx.core.distributions.fitting import fitted  # loads SciPy

            fits[time] = (*fitted(distribution_of(time)), [])
        fits[time][2].append(transition.name)
        return fits[time][0]

    net = with_phases(net, phases_of)
    if exact:
        note(REWRITTEN, f"the phase-type time of {some_of(exact)} became its phases", ("transitions", exact[0]))
    caveats = []
    for time, (_, quality, users) in fits.items():
        what = f"the general time of {some_of(users)}, {distribution_of(time)},"
        lose(LOSS, f"{what} can only be written as fitted phases: {quality}", ("transitions", users[0], "time"))
        caveats.append(Caveat(kind="approximate", reason=f"{what} was replaced by fitted phases"))
    return net.replace(caveats=(*net.caveats, *caveats)) if caveats else net
