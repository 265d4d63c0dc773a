"""Running a sweep to its end, from where an earlier run stopped."""

from __future__ import annotations

from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from contextvars import ContextVar
from dataclasses import replace
from pathlib import Path

from pfx.formats.termination import orderly_termination
from pfx.ir.binding import missing_values
from pfx.ir.codes import USAGE
from pfx.ir.diagnostics import InvalidModel, UsageError, note
from pfx.ir.progress import progress
from pfx.sweeps.checkpoint import CHECKPOINT, recording, saved_rows
from pfx.sweeps.points import Point, Row, Sweep, Task


class Interrupted(KeyboardInterrupt):
    """Ctrl-C, with the rows that were finished by then."""

    def __init__(self, finished: Sweep) -> None:
        self.finished = finished


_inspector: ContextVar[Callable[[Row], None]] = ContextVar("inspector", default=lambda row: None)


@contextmanager
def rows_shown_to(inspector: Callable[[Row], None]) -> Iterator[None]:
    """Each row of a sweep in the block goes to the inspector before it is kept. It may raise, to end the sweep."""
    token = _inspector.set(inspector)
    try:
        yield
    finally:
        _inspector.reset(token)


def _key(point: Point) -> frozenset[tuple[str, float]]:
    return frozenset(point.items())


def _solved(task: Task, points: Sequence[Point], jobs: int, scheduler: str | None) -> Generator[Row]:
    if not points or (jobs == 1 and not scheduler):
        return (task(point) for point in points)
    from pfx.sweeps.cluster import on_cluster
    from pfx.sweeps.workers import in_processes

    return on_cluster(task, points, scheduler) if scheduler else in_processes(task, points, jobs)


def run_sweep(task: Task, points: list[Point], jobs: int, scheduler: str | None, checkpoint: Path | None) -> Sweep:
    if jobs < 1 or (scheduler and jobs > 1):
        raise UsageError.of(USAGE, "give --jobs a number of 1 or more, or give --scheduler, but not both")
    if missing := missing_values(task.at(points[0])[0]):
        raise InvalidModel(missing)
    saved = saved_rows(checkpoint, task) if checkpoint else []
    done = {_key(row.parameters): row for row in saved}
    pending = [point for point in points if _key(point) not in done]
    if len(pending) < len(points):
        note(CHECKPOINT, f"resuming: {len(points) - len(pending)} of {len(points)} rows are in {checkpoint}")

    def finished() -> Sweep:
        return Sweep(tuple(replace(done[_key(point)], parameters=point) for point in points if _key(point) in done))

    try:
        with ExitStack() as stack:
            if jobs > 1:  # this process then only waits, and its pool has semaphores to give back
                stack.enter_context(orderly_termination())
            record = stack.enter_context(recording(checkpoint, task, saved)) if checkpoint else None
            update = stack.enter_context(progress("sweeping", len(pending)))
            for count, row in enumerate(stack.enter_context(closing(_solved(task, pending, jobs, scheduler))), 1):
                _inspector.get()(row)
                done[_key(row.parameters)] = row
                if record:
                    record(row)
                update(count)
    except KeyboardInterrupt:
        raise Interrupted(finished()) from None
    return finished()
