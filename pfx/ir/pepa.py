"""PEPA, with integer arguments and guards so that infinite families can be written. Its rates are parameters."""

from __future__ import annotations

from typing import Annotated, Literal

from pydantic import Field

from pfx.ir.base import Flag, Formalism, Label, Node, Value

TAU = "tau"


class Prefix(Node):
    """`(action, rate).then`. When `passive`, the rate is the weight in `rate * infty`."""

    kind: Literal["prefix"] = "prefix"
    action: Label
    rate: Value
    passive: Flag = False
    then: Term


class Choice(Node):
    """`P + Q + …`"""

    kind: Literal["choice"] = "choice"
    options: tuple[Term, ...]


class Guarded(Node):
    """`[when] then`: the activities of `then` where the condition holds, and none elsewhere."""

    kind: Literal["guarded"] = "guarded"
    when: Value
    then: Term


class Constant(Node):
    """A defined process, with a value for each of its arguments."""

    kind: Literal["constant"] = "constant"
    name: Label
    arguments: tuple[Value, ...] = ()


class Stop(Node):
    """The process with no activities."""

    kind: Literal["stop"] = "stop"


class Cooperation(Node):
    """`P <actions> Q <actions> …`, grouped to the left. With `wildcard` it is `<*>`: the actions both sides know."""

    kind: Literal["cooperation"] = "cooperation"
    actions: tuple[Label, ...] = ()
    wildcard: Flag = False
    operands: tuple[Term, ...]


class Hiding(Node):
    """`term / {actions}`"""

    kind: Literal["hiding"] = "hiding"
    actions: tuple[Label, ...]
    term: Term


class Array(Node):
    """`term[copies][actions]`: copies that all cooperate on `actions`."""

    kind: Literal["array"] = "array"
    copies: Value
    actions: tuple[Label, ...] = ()
    term: Term


Term = Annotated[
    Prefix | Choice | Guarded | Constant | Stop | Cooperation | Hiding | Array, Field(discriminator="kind")
]


class Definition(Node):
    """`name(arguments) = body`. Inside the body an argument hides a parameter of the same name."""

    name: Label
    arguments: tuple[Label, ...] = ()
    body: Term


class Pepa(Formalism):
    """Process definitions and a system equation. `#P` counts the components in P; `#Family.n` sums an argument."""

    kind: Literal["pepa"] = "pepa"
    definitions: tuple[Definition, ...]
    system: Term
