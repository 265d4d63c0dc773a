"""Stochastic Petri nets, plain or coloured, with exponential, immediate and general transitions."""

from __future__ import annotations

from typing import Literal

from pfx.ir.base import Flag, Formalism, FrozenDict, Label, Node, Point, Servers, Table, Value
from pfx.ir.times import Time

Timing = Literal["timed", "immediate", "untimed", "passive", "general"]

Side = Literal["inputs", "outputs", "inhibitors"]
SIDES: tuple[Side, ...] = ("inputs", "outputs", "inhibitors")


class Colours(Node):
    """Either a list of `colours`, or `prefix` followed by each number from `first` to `last`."""

    colours: tuple[Label, ...] = ()
    prefix: str = ""
    first: Value = 1
    last: Value | None = None


class Subclass(Colours):
    """Some colours of a class, listed or numbered. With a `name`, expressions can speak of them together."""

    name: Label | None = None


class ColourClass(Colours):
    """An ordered set of colours: a list, a numbered range, or its `subclasses` one after the other.

    If it is `circular`, the first colour follows the last.
    """

    name: Label
    circular: Flag = False
    subclasses: tuple[Subclass, ...] = ()


class Place(Node):
    """A place. A transition that would raise it above `capacity` is disabled.

    `caption` is the text that an editor showed, where that could not be the name because it repeats.

    With a `domain`, each token is a tuple with a colour of each of those classes. `tokens` and the multiplicities of
    the place's arcs are then multisets, and `capacity` bounds the total.
    """

    name: Label
    domain: tuple[Label, ...] = ()
    tokens: Value = 0
    capacity: Value | None = None
    caption: str | None = None
    position: Point | None = None


class Arc(Node):
    """An arc to or from `place`. Its multiplicity is evaluated in the marking before firing."""

    place: Label
    multiplicity: Value = 1
    bends: tuple[Point, ...] = ()


class Transition(Node):
    """A transition with its arcs; a place stands at most once in each list.

    A timed one fires at `rate` times min(enabling degree, `servers`). Among the enabled immediate ones, those of the
    highest `priority` fire, in proportion to `weight`. An untimed one has no rate, so its net can be explored but not
    solved. A passive one fires only when a connection enters it; `weight` chooses among the enabled ones of one label.
    A rate or weight of 0 disables. Transitions with the same `label` also answer to it together, in connections and
    in measures.

    A general one fires once it has been enabled for a `time`, and has one server. Its clock runs through other firings,
    is lost in any marking that disables it, vanishing or not, and starts afresh when it fires. Clocks that end together
    compete by `priority` and then by `weight`, after every immediate transition.

    In a coloured net it stands for one transition for each binding of the variables in its expressions that passes
    the guard. Each has the full rate or weight, and servers of its own.
    """

    name: Label
    timing: Timing = "timed"
    rate: Value | None = None
    time: Time | None = None
    servers: Servers = 1
    weight: Value = 1
    priority: Value = 1
    guard: Value | None = None
    label: Label | None = None
    inputs: tuple[Arc, ...] = ()
    outputs: tuple[Arc, ...] = ()
    inhibitors: tuple[Arc, ...] = ()
    caption: str | None = None
    position: Point | None = None


class Gspn(Formalism):
    """A net. Places and transitions have separate name spaces; `#name` is the number of tokens in a place.

    It is coloured if it has `classes`. `variables` gives the class of each variable.
    """

    kind: Literal["gspn"] = "gspn"
    classes: tuple[ColourClass, ...] = ()
    variables: Table[Label] = FrozenDict()
    places: tuple[Place, ...]
    transitions: tuple[Transition, ...]
