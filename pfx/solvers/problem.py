"""A model to solve, with the facts that methods assess it by. Each is worked out once, and only if it is asked for."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

from pfx.ir.codes import LIMIT
from pfx.ir.composition import Composition, Model
from pfx.ir.diagnostics import LimitExceeded, NoAnswer, PfxError, Unstable, collecting
from pfx.ir.expr import evaluate
from pfx.ir.limits import limits, past_limit
from pfx.kinds.registry import kind_of, with_phases
from pfx.solvers.result import Options

# The joint chain of more parts than this, or of more unbounded directions, is out of reach at any useful load.
_MOST_PARTS = 40
_MOST_DIRECTIONS = 6
_LONGEST_LOOK = 128_000
# A cut that is this deep, with jumps this long, takes minutes to explore and to eliminate.
_LONG_JUMP = 10_000
_DEEPEST_CUT = 500_000
_MOST_WEIGHTS = 20_000_000
"""A convolution keeps a weight for each subnet and each number of tokens."""
_MANY_MOVES = 40
"""So many independent moves make 10¹² states, which no limit allows."""


@dataclass(frozen=True)
class Size:
    small: bool = False
    directions: float = 0
    """In how many variables the model may grow without end: 0 if it is not seen to, infinity if it is not explored."""
    states: float = 0
    """An estimate, for a chain that is not small and is not seen to grow without end."""
    excess: float = 0
    """How many times that chain would fill the limit on states or on memory."""
    variables: int = 0
    obstacle: PfxError | None = None
    """Why the whole chain is not even tried."""
    vast: bool = False
    """Whether its first state alone shows that no part of the chain is worth exploring."""


@dataclass(frozen=True)
class Problem:
    model: Model
    options: Options

    @property
    def is_composed(self) -> bool:
        """Whether the model is written as components and the connections between them."""
        return self.model.kind == "composition"

    @property
    def has_processes(self) -> bool:
        return self.model.kind == "pepa"

    @property
    def has_stations(self) -> bool:
        return self.model.kind == "queueing_network"

    @property
    def is_monolithic(self) -> bool:
        """Whether its formalism has no stations, processes or components."""
        return self.model.kind in ("gspn", "chain", "guarded_commands")

    @cached_property
    def with_phases(self) -> Problem:
        """The same problem for a method that needs a Markov chain."""
        return self if (model := with_phases(self.model)) is self.model else Problem(model, self.options)

    @cached_property
    def is_one_block(self) -> bool:
        if self.has_processes:
            return len(kind_of(self.model).split(self.model).parts) == 1
        return self.is_monolithic

    @cached_property
    def subnets(self) -> Composition | None:
        """The model as subnets that only hand tokens on, if it is a net that falls apart so."""
        from pfx.kinds.net.split import split_net

        return split_net(self.model) if self.model.kind == "gspn" else None

    @property
    def has_handy_subnets(self) -> bool:
        """Whether it has subnets, and if no tokens come from outside, few enough to normalise over."""
        if not self.subnets or self.model.kind != "gspn":
            return False
        tokens = sum(evaluate(place.tokens) for place in self.model.places)
        is_open = not all(transition.inputs for transition in self.model.transitions)
        return is_open or tokens * len(self.subnets.components) <= _MOST_WEIGHTS

    @property
    def has_many_parts(self) -> bool:
        return max(len(getattr(self.model, parts, ())) for parts in ("stations", "components")) > _MOST_PARTS

    @cached_property
    def is_past_limit(self) -> bool:
        """Whether the whole chain is known, without exploring it, to have more states than the limit."""
        from pfx.kinds.network.size import log_fewest_states

        return self.model.kind == "queueing_network" and log_fewest_states(self.model) > math.log(limits().states)

    @cached_property
    def size(self) -> Size:
        """What the first states of the whole chain show."""
        if self.is_past_limit:
            return Size(directions=math.inf, obstacle=past_limit("states", "the model has too many states"))
        if self.has_many_parts:
            return _out_of_reach(f"the model has more than {_MOST_PARTS} stations or components")
        try:
            with collecting():  # the method that is chosen will say the same again
                return self._look()
        except Unstable:
            raise
        except NoAnswer as error:  # it may have a feature that no chain can hold, and still be simulated
            return Size(directions=math.inf, obstacle=error)

    def _look(self) -> Size:
        from pfx.solvers.fixed_point import prepare
        from pfx.statespace.explore.concurrency import has_independent_moves
        from pfx.statespace.explore.growth import FIRST_LOOK, find_pump, growing_rows, longest_jump, unbounded_rows
        from pfx.statespace.explore.search import Search
        from pfx.statespace.prepare import require_timed

        require_timed(dynamics := prepare(self.model)[1])
        if has_independent_moves(dynamics, _MANY_MOVES):
            why = f"{_MANY_MOVES} of the first moves of the model are independent"
            return replace(_out_of_reach(why, len(unbounded_rows(dynamics))), vast=True)
        search = Search(dynamics)
        if search.advance(min(FIRST_LOOK, limits().states)):
            return Size(small=True)
        pump, look = find_pump(graph := search.graph()), 4 * FIRST_LOOK
        # The queues of an open network may be seen to grow only once the buffers before them have been filled.
        is_open = bool(getattr(self.model, "arrivals", ()))
        while is_open and not pump and look <= min(_LONGEST_LOOK, limits().states) and unbounded_rows(dynamics):
            if search.advance(look):
                return Size(states=search.graph().size)
            pump, look = find_pump(graph := search.graph()), 4 * look
        if pump:
            if (directions := len(growing_rows(graph))) > _MOST_DIRECTIONS:
                return _out_of_reach(f"the model may grow without end in {directions:,} variables", directions)
            jump, chance = longest_jump(graph, pump.row)
            if _is_too_long(jump, chance, self.options.tolerance):
                return _out_of_reach(f"'{dynamics.variables[pump.row]}' has no bound, and can rise by {jump:,} at once")
            return Size(directions=directions)
        states = (capacity := search.capacity()).estimate()
        return Size(states=states, excess=states / capacity.room, variables=len(dynamics.variables))


def _is_too_long(jump: int, chance: float, tolerance: float) -> bool:
    """Whether a cut would have to span many long jumps. About jump × chance of them are followed by another."""
    if jump <= _LONG_JUMP or not chance:
        return False
    return jump * math.log(max(tolerance, 1e-15)) / math.log(min(jump * chance, 0.5)) > _DEEPEST_CUT


def _out_of_reach(why: str, directions: float = math.inf) -> Size:
    message = f"{why}, so its whole chain is too large to solve"
    return Size(directions=directions, obstacle=LimitExceeded.of(LIMIT, message, hint="--method ctmc tries it anyway"))
