"""A guarded-command program. Every name in it is legal in both PRISM and JANI, and every expression is well typed."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from pfx.ir.base import Measure
from pfx.ir.expr import Expr
from pfx.ir.names import NameSpace, identifier

_RESERVED = """A C E F G I P R S U W X T Pmin Pmax Rmin Rmax Pminmin Pminmax Pmaxmin Pmaxmax Rminmin Rminmax Rmaxmin
Rmaxmax LRA array bool clock const ctmc double dtmc endinit endinvariant endmodule endobservables endrewards endsystem
false filter formula func global init int invariant label max maxmax maxmin mdp min minmax minmin module
nondeterministic observable observables of pomdp popta prob probabilistic pta rate rewards stochastic system true ma smg
ctmdp floor ceil round pow mod log logb multi player endplayer atLeastOneOf atMostOneOf exactlyOneOf
deadlock e pi net"""


@dataclass(frozen=True)
class Constant:
    name: str
    integer: bool
    value: Expr | None
    original: str


@dataclass(frozen=True)
class Variable:
    """An integer from 0 to `bound`, or with no upper end."""

    name: str
    initial: Expr
    bound: Expr | None
    original: str


@dataclass(frozen=True)
class Branch:
    """In an immediate command `rate` is a probability, and taking the branch adds `earns` to some rewards."""

    rate: Expr
    updates: Mapping[str, Expr]
    earns: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Command:
    name: str
    guard: Expr
    branches: Sequence[Branch]
    immediate: bool = False


@dataclass(frozen=True)
class Reward:
    """A measure is the long-run average of `value` in each state, plus what the branches earn for it."""

    name: str
    value: Expr
    original: str


@dataclass(frozen=True)
class Program:
    constants: Sequence[Constant]
    variables: Sequence[Variable]
    commands: Sequence[Command]
    rewards: Sequence[Reward]


def idling(guard: Expr) -> Command:
    """A self-loop for states with no other move. Storm would add one itself, but then give them no rewards."""
    return Command("idle", guard, [Branch(1.0, {})])


def name_space() -> NameSpace:
    """For constants and variables, which share one."""
    return NameSpace(lambda name: identifier(name) + "_" * (identifier(name) in _RESERVED.split()))


def _underscored(name: str) -> str:
    return "".join(c if c.isascii() and c.isalnum() else "_" for c in name)


def reward_names(measures: Iterable[Measure]) -> dict[Measure, str]:
    """`mean_<name>` and so on, with `_` for each forbidden character. A response time is a ratio of two rewards."""
    kept = [measure for measure in measures if measure.kind != "response_time"]
    names = NameSpace(_underscored).assign(f"{measure.kind}_{measure.name}" for measure in kept)
    return {measure: names[f"{measure.kind}_{measure.name}"] for measure in kept}
