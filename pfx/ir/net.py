"""Generalised stochastic Petri nets."""

from __future__ import annotations

from typing import Literal

from pfx.ir.base import Formalism, Label, Node, Point, Servers, Value

Timing = Literal["timed", "immediate", "untimed", "passive"]


class Place(Node):
    """A place. A transition that would raise it above `capacity` is disabled.

    `caption` is the text that an editor showed, where that could not be the name because it repeats.
    """

    name: Label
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
    """

    name: Label
    timing: Timing = "timed"
    rate: Value | None = None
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
    """A net. Places and transitions have separate name spaces; `#name` is the number of tokens in a place."""

    kind: Literal["gspn"] = "gspn"
    places: tuple[Place, ...]
    transitions: tuple[Transition, ...]
