"""What every kind of model tells the rest of pfx."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar, Generic, NamedTuple, TypeVar

from pfx.ir.base import Caveat, Measure
from pfx.ir.commands import Property
from pfx.ir.composition import Component, Composition, Connection, Model
from pfx.ir.diagnostics import Diagnostic, Pointer
from pfx.ir.expr import Expr

if TYPE_CHECKING:
    from pfx.core.jobs import JobSystem
    from pfx.core.program import Program
    from pfx.kinds.dot import Graph, Results

Facts = dict[str, Any]
"""JSON values by name."""

Names = Mapping[str, None]
"""A set of names that keeps the model's order."""

_Model = TypeVar("_Model", bound=Model)


@dataclass(frozen=True)
class Interface:
    """The default `#keys` and throughput `labels` of a model, and the labels that a connection may leave or enter.

    A net's timed transition is both `active` and `passive`: a connection that enters it takes over its timing.
    """

    keys: Names
    labels: Names
    active: Names
    passive: Names

    @classmethod
    def of(cls, keys: Iterable[str], labels: Iterable[str], active: Iterable[str], passive: Iterable[str]) -> Interface:
        return cls(*(dict.fromkeys(names) for names in (keys, labels, active, passive)))


class Part(NamedTuple):
    """What the component reports is shown behind `prefix`, unless that is None. A station's inner ports are not."""

    component: Component
    prefix: str | None
    shows_ports: bool = True
    entered: Collection[str] = ()
    """The labels that connections enter, on which a library block's measures depend."""
    origin: Component | None = None
    """The component as it was written, if it uses a block from another package."""


@dataclass
class Split:
    """A model as parts and connections.

    `measures` are over `part.key` for the parts' default keys and labels, and hide what the parts show.
    """

    parts: list[Part] = field(default_factory=list)
    connections: list[Connection] = field(default_factory=list)
    measures: list[Measure] = field(default_factory=list)
    caveats: tuple[Caveat, ...] = ()


class Earning(NamedTuple):
    """A reward: `in_state` + `by_moves` for each unit of time, and 1 for each firing of `labels`.

    `fault` says why no question about it can be answered, if that is so.
    """

    name: str | None
    in_state: Expr = 0
    by_moves: Expr = 0
    labels: tuple[str, ...] = ()
    fault: str = ""


@dataclass(frozen=True)
class Vocabulary:
    """What a property may name besides a model's keys, over the quantities and labels of its program."""

    numbers: Mapping[str, Expr] = field(default_factory=dict)
    conditions: Mapping[str, Expr] = field(default_factory=dict)
    labels: Mapping[str, Expr] = field(default_factory=dict)
    rewards: Sequence[Earning] = ()
    boolean_parameters: Collection[str] = ()
    sees_vanishing: bool = False
    """Whether a state that is left at once counts as visited, as in a Markov automaton."""


class FixedPoint(NamedTuple):
    loads: Mapping[str, float]
    product_form: bool


Finder = Callable[[Composition, Sequence[str]], FixedPoint]
"""A solver of flat compositions, given the queues whose loads are wanted. Callers pass one in from above."""


class Compiled(NamedTuple):
    """A program, after the model whose measures and caveats are in that program's terms."""

    model: Model
    program: Program


@dataclass(frozen=True)
class Context:
    """How a model is to be compiled, and what the layers above can find out for a composition."""

    passive_ok: bool = False
    """Whether the model is a component, whose passive moves a connection may drive."""
    in_order: bool = False
    """Whether a station keeps its jobs in order wherever the limit on states leaves room for that."""
    counted: tuple[str, ...] = ()
    """Keys whose whole distribution is wanted. Of the others, a network's net may keep only the mean."""
    finder: Finder | None = None
    largest_values: Callable[[Compiled], Mapping[str, float] | None] | None = None
    """Gives the largest value that each named mean takes in a reachable state; None if there are too many states."""


class Kind(ABC, Generic[_Model]):
    """One formalism. Each method imports what it needs when called, so that checking a model loads little."""

    noun: ClassVar[str]
    """What one model is called, as in "a Petri net"."""
    short_noun: ClassVar[str]
    """The name of the one part of a model that is not split."""
    labels_noun: ClassVar[str] = "labels"
    cooperates: ClassVar[bool] = False
    """Whether a model is written as components that move together."""
    shows_components: ClassVar[bool] = True
    """Whether `pfx info` prints the table of components even if the first has no passive label."""
    lists: ClassVar[tuple[str, ...]]
    """The fields whose lengths give the model's size."""
    nodes: ClassVar[tuple[str, ...]]
    """Those of them whose items are the nodes of its drawing."""

    @abstractmethod
    def check(self, model: _Model, entered: Collection[str] | None) -> Iterator[Diagnostic]:
        """`entered` has the labels that connections enter if the model is a component, and is None if it is not."""

    @abstractmethod
    def interface(self, model: _Model) -> Interface:
        """The model need not be valid. Its own named measures are left out, but not those of its components."""

    @abstractmethod
    def to_program(self, model: _Model, context: Context) -> Compiled:
        """The meaning of a valid model. Parameters stay, unless the program's shape needs them (`NeedsValues`)."""

    @abstractmethod
    def draw(self, model: _Model, results: Results) -> Graph: ...

    def keys_that_show_order(self, model: _Model) -> list[str]:
        """The keys that must be `counted` for the probability of each single state to be right."""
        return []

    def stalled_parts(self, model: _Model, measures: Results) -> Iterator[Diagnostic]:
        """Warnings of the parts that its exact steady state shows to have stopped, although others may move."""
        return iter(())

    def to_jobs(self, model: _Model, context: Context) -> tuple[Compiled, JobSystem] | None:
        """A bound model as jobs with a program beside them, for a simulator. None if `to_program` serves as well."""
        return None

    def with_drawn_measures(self, model: _Model) -> Model:
        """The model that reports what `draw` shows: its own nodes, even if it was translated from another."""
        return model.replace(default_measures=True)

    def split(self, model: _Model) -> Split:
        """A bound model as the smallest parts that connections can join."""
        return Split([Part(Component(name=self.short_noun, model=model), "")], caveats=model.caveats)

    def passive_labels(self, model: _Model) -> list[str]:
        """The labels of a bound model that only a connection can fire."""
        return list(self.interface(model).passive)

    def entered_by(self, model: _Model, labels: Collection[str]) -> _Model:
        """The model as a component, in which connections drive these labels."""
        return model

    def may_read_state(self, at: Pointer) -> bool:
        """Whether the kind lets the expression at this place read the state, as a measure does."""
        return False

    def check_parameters(self, model: _Model, values: Mapping[str, float]) -> Iterator[Diagnostic]:
        """The faults that show only before the parameters are filled in, such as a value of the wrong type."""
        return iter(())

    def mentioned_names(self, model: _Model) -> Collection[str]:
        """Parameters that are used outside the model's expressions, and so are not idle."""
        return ()

    def properties(self, model: _Model) -> Sequence[Property]:
        """The questions that the model holds."""
        return ()

    def open_starts(self, model: _Model) -> tuple[_Model, Sequence[Mapping[str, int]]]:
        """The values of the variables in each state, if a bound model leaves open which it starts in.

        The model that comes with them has one start, and a program that is right for all of them.
        """
        return model, ()

    def vocabulary(self, model: _Model) -> Vocabulary:
        """That of a bound model."""
        return Vocabulary()

    def in_order(self, model: _Model) -> Model:
        """A bound model in the form that best keeps its behaviour in time, and not only its steady state."""
        return model

    def with_phases(self, model: _Model) -> Model:
        """The plain model with exponential phases for each general time that has them. It means just the same."""
        return model

    def may_be_one_counter(self, model: _Model) -> bool:
        """Whether its state looks like a single number, so that its moves may be those of a birth–death chain."""
        return False

    def sizes(self, model: _Model) -> dict[str, int]:
        return {name: len(getattr(model, name)) for name in self.lists}

    def as_component(self, model: _Model, name: str) -> Facts:
        """The model's row among the components that `pfx info` lists."""
        labels = self.interface(model)
        return {"name": name, "kind": model.kind, "active": list(labels.active), "passive": list(labels.passive)}

    def describe_colours(self, model: _Model) -> Facts:
        """What `pfx info` says of a coloured model as it was declared. The other facts are about its unfolding."""
        return {}

    def describe(self, model: _Model) -> Facts:
        """What `pfx info` says of the model's structure. What needs a parameter without a value is left out."""
        return {"components": [self.as_component(model, self.short_noun)]}
