"""Finding a misspelt --select or --require before a sweep, rather than after it."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import accumulate, product
from typing import get_args

from pfx.ir.base import MeasureKind
from pfx.ir.composition import Model
from pfx.ir.diagnostics import UsageError, suggestion
from pfx.kinds.common.interface import interface
from pfx.kinds.common.results import Measures
from pfx.report.selection import selected
from pfx.solvers.requirements import Requirement
from pfx.sweeps.points import Row
from pfx.sweeps.run import rows_shown_to

_BY_NODE = ("mean", "throughput", "utilisation", "response_time")
_KIND = re.compile(rf"(?:{'|'.join(get_args(MeasureKind))}|property)(?:_p[\d_]+)?|.*\*.*")
_MAY_COME_LATER = re.compile(r"\..*\d|_time_p\d")
"""A swept parameter may add a colour such as `waiting.q7`, and a percentile may be in reach at only some points."""


class _Misspelt(Exception):
    """Carries the error out of the sweep, which would give it a place in the model's file."""


class EarlyCheck:
    """Only a result says just which measures there are. So the model rules out what it can before any point is solved,
    and the first answer rules out the rest, but for what may have a value only at later points.
    """

    def __init__(self, model: Model, select: Sequence[str], requirements: Sequence[Requirement], own: Iterable[str]):
        self._select, self._requirements, self._is_done = select, requirements, not (select or requirements)
        shown = interface(model)
        named = ((measure.kind, measure.name) for measure in model.measures)
        self._declared = [*product(["mean"], shown.keys), *product(["throughput"], shown.labels), *named]
        names = (*(name for _, name in self._declared), *own)
        self._keys = {key: 0.0 for name in names for key in accumulate(name.split("."), "{}.{}".format)}

    @contextmanager
    def applied(self) -> Iterator[None]:
        """To the sweep inside the block."""
        self._check_with_model()
        try:
            with rows_shown_to(self._inspect):
                yield
        except _Misspelt as found:
            raise found.args[0] from None

    def _check_with_model(self) -> None:
        for pattern in self._select:
            kind, _, key = pattern.removesuffix(")").partition("(")
            is_misspelt = not _KIND.fullmatch(kind) and suggestion(kind, _BY_NODE)
            is_part_of_known = "." in key and key.partition(".")[0] in self._keys
            if key and (is_misspelt or (kind in _BY_NODE and not is_part_of_known)):
                selected(dict.fromkeys(_BY_NODE, self._keys), [pattern])

    def _inspect(self, row: Row) -> None:
        if not self._is_done and row.status == "ok":
            self._is_done = True
            try:
                self._check_with_answer(self._possible(row.measures))
            except UsageError as error:
                raise _Misspelt(error) from None

    def _check_with_answer(self, possible: Measures) -> None:
        selected(possible, [pattern for pattern in self._select if not _MAY_COME_LATER.search(pattern)])
        for requirement in self._requirements:
            if not any(map(_MAY_COME_LATER.search, requirement.measures)):
                requirement.require_measures(possible)

    def _possible(self, measures: Measures) -> Measures:
        """A time has no value where no job passes, so any node or class with no flow here may have one elsewhere."""
        idle = [key for key, flow in measures.get("throughput", {}).items() if not flow]
        later = [*idle, *(key.rpartition(".")[2] for key in idle)]
        timed = {"response_time", "system_time", *(kind for kind in measures if "_time" in kind)}
        possible = {kind: dict(table) for kind, table in measures.items()}
        for kind, key in [*product(timed, later), *(() if "property" in measures else self._declared)]:
            possible.setdefault(kind, {}).setdefault(key, 0.0)
        return possible
