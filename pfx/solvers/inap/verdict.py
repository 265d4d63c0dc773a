"""Whether the fixed point is stable, and whether it is the exact steady state."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

from pfx.core.graphs import reachable
from pfx.ir.codes import UNSTABLE
from pfx.ir.diagnostics import NoAnswer, Unstable, diagnose
from pfx.solvers.budget import Budget, Cost
from pfx.solvers.inap.assembly import Assembly
from pfx.solvers.inap.blocks.base import Block, Steady
from pfx.solvers.inap.blocks.net import ProductFormNet
from pfx.solvers.inap.blocks.station import StationBlock
from pfx.solvers.inap.equilibrium import Equilibrium

_MOST_NAMED = 5
_ROUNDING = 2e-16


def _is_overloaded(steady: Steady, error: float) -> bool:
    """A load that is 1 within the error of the rates is taken to be 1."""
    return not steady.stable or steady.slack < min(4 * error, 1e-9)


def require_stable(found: Equilibrium) -> None:
    """Raises `Unstable`; or just `NoAnswer`, where the overload may be the approximation's and not the model's."""
    blocks, steadies = found.assembly.blocks, found.steadies
    overloaded = [number for number, steady in enumerate(steadies) if _is_overloaded(steady, found.error)]
    if not overloaded:
        return
    overloaded.sort(key=lambda number: -(steadies[number].load or 0))
    sure = _sure_overloads(found, set(overloaded))
    overloaded = [number for number in overloaded if number in sure] or overloaded
    messages = [_overload(blocks[number], steadies[number], bool(sure)) for number in overloaded[:_MOST_NAMED]]
    if len(overloaded) > _MOST_NAMED:
        messages[-1] += f"; {len(overloaded) - _MOST_NAMED:,} more blocks are overloaded"
    hint = "lower its arrival rates or raise its service rates" if sure else "check with --method ctmc or simulate"
    raise (Unstable if sure else NoAnswer)(
        diagnose(UNSTABLE, message, _place(found.assembly, number), hint)
        for message, number in zip(messages, overloaded, strict=False)
    )


def _sure_overloads(found: Equilibrium, overloaded: set[int]) -> set[int]:
    """The overloaded blocks whose load is the model's own, and not an effect of taking every flow for Poisson.

    A block is solved rightly only if no flow into it is `bursty`. A station that loses no job passes on the right mean
    flow even so, and its load needs no more; the flows out of any other block are then `wrong`.
    """
    blocks, links = found.assembly.blocks, found.assembly.links
    if any(block.blocking for block in blocks):
        return set()
    after: dict[int, list[int]] = {number: [] for number in range(len(blocks))}
    for link in links:
        after[link.source].append(link.target)
    uneven = (
        link.target
        for link in links
        if link.source not in overloaded and found.steadies[link.source].residual(link.active) > 1e-6
    )
    bursty = reachable(list(dict.fromkeys(uneven)), after.__getitem__)
    wrong = reachable([number for number in bursty if not isinstance(blocks[number], StationBlock)], after.__getitem__)
    return overloaded.difference(wrong)


def _place(assembly: Assembly, number: int) -> tuple[str, ...]:
    part = assembly.partition.parts[number]
    model = part.component.model
    if not part.shows_ports and model and model.kind == "queueing_network" and "." not in part.component.name:
        return "stations", model.stations[0].name
    return "components", part.component.name if part.shows_ports else part.component.name.rpartition(".")[0]


def _overload(block: Block, steady: Steady, sure: bool) -> str:
    state = "is unstable" if sure else "is unstable in INAP's approximation, though the model may not be"
    if block.kind == "truncated":
        return f"block '{block.name}' {state}: it grows without end, and its probability reaches every truncation limit"
    if steady.load == float("inf"):
        return f"block '{block.name}' {state}: it grows without end, as no move decreases its count"
    return f"block '{block.name}' {state}: its load is {steady.load:.6g}, and must be under 1"


def structural_faults(assembly: Assembly) -> Iterator[str]:
    """The conditions that fail whatever the rates."""
    for block in assembly.blocks:
        for label, state in block.blocking.items():
            name = f"{block.name}.{label}"
            yield f"the passive label '{name}' is not enabled in the state ({state}), so it can block its partner"
    for block in assembly.blocks:
        if block.has_states and (flaw := block.flaw()):
            yield flaw
    for gap in assembly.gaps():
        yield f"the joint chain may not cover the product of the blocks' states: {gap}"


def require_budget(budget: Budget, assembly: Assembly) -> None:
    """The iteration for blocked labels is the slowest, and is exact only if their partners turn out never to fire."""
    if any(block.blocking for block in assembly.blocks):
        budget.spend(Cost.APPROXIMATION, next(structural_faults(assembly)))


def faults(found: Equilibrium, solutions: Sequence[Steady], residuals: Mapping[str, float]) -> Iterator[str]:
    """Why the answer is not exact, the weightiest reason first. No test here depends on the unit of time."""
    structural = structural_faults(found.assembly)
    if any(block.blocking for block in found.assembly.blocks):
        yield f"{next(structural)}; that is approximated by slowing the partner by the probability of such states"
    allowed = found.tolerance * max(found.slack, 0.01)
    if residuals and residuals[worst := max(residuals, key=residuals.__getitem__)] > allowed:
        yield f"the reversed rate of '{worst}' is not the same in every state (residual {residuals[worst]:.2g})"
    for block, steady in zip(found.assembly.blocks, found.steadies, strict=True):
        for label in block.ports.outputs:
            if (gap := steady.worst_residual(label)) > found.tolerance:
                name = f"{block.name}.{label}"
                yield f"the reversed rate of '{name}' is not the same in every state: a rare one is off by {gap:.2g}"
    yield from structural
    yield from _kept_orders(found.assembly)
    yield from found.doubts
    yield from filter(None, (steady.doubt for steady in solutions))
    if found.equations.imbalance(found.point) > found.tolerance:
        yield "the rate equations of a closed chain have no solution but zero"
    if (error := rounding_error(found)) > found.tolerance:
        yield f"rounding limits the relative accuracy to about {error:.0e}, as the rate equations are nearly singular"


def rounding_error(found: Equilibrium) -> float:
    return (found.error + _ROUNDING) / found.slack


def _kept_orders(assembly: Assembly) -> Iterator[str]:
    """Product form takes every cyclic order of the jobs on a ring to be reachable. See `rings`."""
    for number in assembly.ring_blocks():
        block, component = assembly.blocks[number], assembly.partition.parts[number].component
        assert isinstance(block, StationBlock)
        counted = assembly.builder.counted(component)
        if key := next((stream.key for stream in block.form.streams if stream.key in counted), None):
            yield f"no job overtakes on the ring through '{block.name}', so product form gives only the mean of '{key}'"


def why_exact(assembly: Assembly) -> str:
    promised = ", ".join(dict.fromkeys(f"'{block.promised_by}'" for block in assembly.blocks if block.promised_by))
    return _conditions_met(assembly) + (f", given the installed closed form of {promised}" if promised else "")


def _conditions_met(assembly: Assembly) -> str:
    blocks = assembly.blocks
    if len(blocks) == 1 and not assembly.links:
        if isinstance(blocks[0], ProductFormNet):
            return "the net has a product form, in which its places are independent"
        return f"the model is one {blocks[0].kind} block, which was solved whole"
    if not assembly.links:
        return f"the {len(blocks):,} blocks are independent"
    chains = len(assembly.chains)
    closed = f"; {chains} closed chain{' was' if chains == 1 else 's were'} normalised by convolution" if chains else ""
    return f"RCAT's conditions hold for {f'all {len(blocks):,} blocks' if blocks[1:] else 'the block'}{closed}"
