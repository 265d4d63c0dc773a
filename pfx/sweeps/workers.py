"""Solving a sweep's points in other processes. Rows come back in any order."""

from __future__ import annotations

import ctypes
import multiprocessing
import os
import signal
import threading
from collections.abc import Generator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool

from pfx.ir.diagnostics import Code, NoAnswer
from pfx.sweeps.points import Point, Row, Task

WORKERS = Code("workers", "A sweep lost its worker processes, or cannot reach its cluster.")


def stop_if_starting_a_worker() -> None:
    """A worker begins by importing the main script. One that reaches a sweep there ends, and its parent says why."""
    if getattr(multiprocessing.current_process(), "_inheriting", False):
        raise SystemExit(1)


def _start_worker(started: ctypes.c_bool) -> None:
    """Ctrl-C is the parent's to handle, and a worker must not outlive a parent that was killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    started.value = True
    for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "NUMBA_NUM_THREADS"):
        os.environ.setdefault(variable, "1")

    def follow_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=follow_parent, daemon=True).start()


def in_processes(task: Task, points: Sequence[Point], jobs: int) -> Generator[Row]:
    others = set(multiprocessing.active_children())
    context = multiprocessing.get_context("spawn")
    started = context.RawValue(ctypes.c_bool, False)
    pool = ProcessPoolExecutor(min(jobs, len(points)), context, _start_worker, (started,))
    try:
        # The workers inherit the blocked signal, which covers them until `_start_worker` has run.
        blocking = hasattr(signal, "pthread_sigmask")
        before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT]) if blocking else set()
        try:
            futures = [pool.submit(task, point) for point in points]
        finally:
            if blocking:
                signal.pthread_sigmask(signal.SIG_SETMASK, before)
        for future in as_completed(futures):
            yield future.result()
    except BrokenProcessPool:
        if not started.value:
            message = "the worker processes stopped as they started, which each does by importing the main script"
            hint = 'keep the script in a file, and call sweep under `if __name__ == "__main__":`, or leave out jobs'
            raise NoAnswer.of(WORKERS, message, hint=hint) from None
        message = "a worker process died, perhaps for lack of memory"
        raise NoAnswer.of(WORKERS, message, hint="run again with fewer --jobs") from None
    finally:
        for worker in set(multiprocessing.active_children()) - others:
            worker.terminate()
        pool.shutdown(cancel_futures=True)
