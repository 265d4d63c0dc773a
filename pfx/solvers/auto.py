"""The choice of a method: the cheapest that is exact, and only then an approximation."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace

from pfx.ir.composition import Model
from pfx.ir.diagnostics import Diagnostic, Inapplicable, LimitExceeded, NoAnswer, Unstable, collecting, report
from pfx.ir.limits import Limits, limits
from pfx.kinds.network.size import log_fewest_states
from pfx.solvers.result import Options, Postponed, Result

# The joint chain of more parts than this, or of more unbounded directions, is out of reach at any useful load.
_MOST_PARTS = 40
_MOST_DIRECTIONS = 6
_GLANCE_STATES = 100_000
_TRIAL_STATES = 400_000
"""What an attempt may spend while another answer is at hand, unless the user has set a limit."""


@dataclass(frozen=True)
class Step:
    """A method to try. An approximation from a `final` step is accepted, since no later step could do better."""

    method: str
    why: str
    trial: bool = False
    glance: bool = False
    """Whether it gets only a few states, whatever the limit is."""
    final: bool = False
    may_postpone: bool = False
    """Whether it waits for the exact methods after it, once its structure shows that it would only approximate."""
    model: Model | None = None
    """What to solve in place of the model itself."""


@dataclass(frozen=True)
class _Size:
    small: bool
    directions: int
    """In how many variables the model may grow without end; 0 if it is not seen to."""


def _has_many_parts(model: Model) -> bool:
    return max(len(getattr(model, parts, ())) for parts in ("stations", "components")) > _MOST_PARTS


def _size(model: Model) -> _Size | None:
    """What a glance at the first states shows. None if there are too many parts even to glance."""
    from pfx.solvers.fixed_point import prepare
    from pfx.statespace.explore.growth import FIRST_LOOK, find_pump, unbounded_rows
    from pfx.statespace.explore.search import Search

    if _has_many_parts(model):
        return None
    with collecting():  # the method that is chosen will say the same again
        search = Search(prepare(model)[1])
        if search.advance(min(FIRST_LOOK, limits().states)):
            return _Size(True, 0)
        return _Size(False, len(unbounded_rows(search.dynamics)) if find_pump(search.graph()) else 0)


def _whole_chain(size: _Size | None) -> Iterator[Step]:
    if size and not size.directions:
        yield Step("ctmc", "the whole chain is finite")
    elif size and size.directions <= _MOST_DIRECTIONS:
        yield Step("ctmc", "the whole chain can be cut where little probability is left", trial=True)


def plan(model: Model, options: Options) -> Iterator[Step]:
    """The methods in the order in which they are tried. Each step is worked out only when the one before has failed."""
    if options.distribution:
        yield Step("ctmc", "only the whole chain gives the probability of every state")
        return
    blocks = Step("inap", "the model splits into blocks that are solved apart")
    separable = Step("quasi-separable", "each component can be solved with the scheduler alone")
    if model.kind == "composition":
        yield from (replace(blocks, may_postpone=not _has_many_parts(model)), separable)
        yield from _whole_chain(_size(model))
        return
    if model.kind == "queueing_network":
        yield Step("product-form", "the network has a product form", final=True)
        if log_fewest_states(model) > math.log(limits().states):
            yield replace(blocks, why=f"{blocks.why}, and its whole chain is past the limit on states")
            return
    size = _size(model)
    if size and size.small:
        yield Step("ctmc", "the whole chain is small")
        return
    infinite = size is None or size.directions > 0
    if model.kind in ("gspn", "chain"):
        if several := size is None or size.directions > 1:
            yield from _open_net(model, size)
        if infinite:
            yield Step("inap", "the model is infinite, and is solved as one structured block", final=not several)
    elif infinite or _splits(model):
        yield replace(blocks, trial=not infinite, may_postpone=not infinite)
    if model.kind == "pepa":
        yield separable
    yield from _whole_chain(size)
    if not infinite:
        yield from _subnets(model)


def _open_net(model: Model, size: _Size | None) -> Iterator[Step]:
    """Subnets that each grow in one direction are quick. Larger ones wait for a small cut, which shows an explosion."""
    subnets = list(_subnets(model))
    parts = len(getattr(subnets[0].model, "components", ())) if subnets else 0
    if size and parts < size.directions <= _MOST_DIRECTIONS:
        yield Step("ctmc", "the whole chain can be cut where little probability is left", glance=True)
    yield from subnets


def _subnets(model: Model) -> Iterator[Step]:
    from pfx.kinds.net.split import split_net

    if model.kind == "gspn" and (parts := split_net(model)):
        yield Step("inap", "the net falls into subnets that only hand tokens on", trial=True, model=parts)


def _splits(model: Model) -> bool:
    from pfx.kinds.pepa.split import split_pepa

    return model.kind != "pepa" or len(split_pepa(model).components) > 1


def _resuming(steps: Iterable[Step], postponed: list[Step]) -> Iterator[Step]:
    """A postponed step comes last, or before a trial, which spends less when an answer is at hand."""
    for step in steps:
        if step.trial and postponed:
            yield postponed.pop()
        yield step
    yield from postponed


def solve_automatically(model: Model, options: Options, run: Callable[[Model, str, Options], Result]) -> Result:
    """Follow the plan. Only certain instability ends it early: another method may succeed where one found no answer."""
    best: tuple[Result, list[Diagnostic]] | None = None
    errors: list[NoAnswer] = []
    setbacks: list[str] = []
    postponed: list[Step] = []
    for step in _resuming(plan(model, options), postponed):
        modest = step.trial and (best is not None or step.method != "ctmc") and limits().states == Limits().states
        states = min(_GLANCE_STATES, limits().states) if step.glance else _TRIAL_STATES if modest else limits().states
        with replace(limits(), states=states).applied(), collecting() as found:
            try:
                result = run(step.model or model, step.method, replace(options, may_postpone=step.may_postpone))
            except Postponed as error:
                postponed.append(replace(step, may_postpone=False))
                setbacks.append(f"{step.method} was put off: {error.diagnostics[0].message}")
                continue
            except NoAnswer as error:
                if isinstance(error, Unstable) or (step.final and best is None and not isinstance(error, Inapplicable)):
                    raise
                if not ((modest or step.glance) and isinstance(error, LimitExceeded)):
                    errors.append(error.with_traceback(None))  # its frames would hold on to the step's arrays
                setbacks.append(f"{step.method} gave no answer: {error.diagnostics[0].message}")
                if step.final and not isinstance(error, Inapplicable):
                    break
                continue
        if result.exact or best is None or _is_nearly_exact(result):
            best = replace(result, chosen="; ".join([step.why, *setbacks])), found
        if result.exact or step.final:
            break
        setbacks.append(f"{step.method} is not exact: {result.verdict}")
    if best is None:
        raise next((error for error in errors if not isinstance(error, Inapplicable)), errors[0])
    for diagnostic in best[1]:
        report(diagnostic)
    return best[0]


def _is_nearly_exact(result: Result) -> bool:
    """A chain that loses this little is a better approximation than one whose error nobody knows."""
    return result.method == "ctmc" and result.details.get("lost_mass", 0) < 1e-5
