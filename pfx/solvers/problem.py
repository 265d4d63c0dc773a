"""A model to solve, with the facts that methods assess it by. Each is worked out once, and only if it is asked for."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

from pfx.ir.composition import Composition, Model
from pfx.ir.diagnostics import collecting
from pfx.ir.limits import limits
from pfx.kinds.registry import kind_of
from pfx.solvers.result import Options

# The joint chain of more parts than this, or of more unbounded directions, is out of reach at any useful load.
_MOST_PARTS = 40
MOST_DIRECTIONS = 6


@dataclass(frozen=True)
class Size:
    small: bool = False
    directions: float = 0
    """In how many variables the model may grow without end: 0 if it is not seen to, infinity if it is not explored."""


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
    def is_monolithic(self) -> bool:
        """Whether its formalism has no stations, processes or components."""
        return self.model.kind in ("gspn", "chain", "guarded_commands")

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
        if self.has_many_parts or self.is_past_limit:
            return Size(directions=math.inf)
        from pfx.solvers.fixed_point import prepare
        from pfx.statespace.explore.growth import FIRST_LOOK, find_pump, unbounded_rows
        from pfx.statespace.explore.search import Search
        from pfx.statespace.prepare import require_timed

        with collecting():  # the method that is chosen will say the same again
            search = Search(prepare(self.model)[1])
            require_timed(search.dynamics)
            if search.advance(min(FIRST_LOOK, limits().states)):
                return Size(small=True)
            return Size(directions=len(unbounded_rows(search.dynamics)) if find_pump(search.graph()) else 0)
