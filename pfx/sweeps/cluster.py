"""Solving a sweep's points on a Dask cluster. Rows come back in any order."""

from __future__ import annotations

import logging
import os
import pickle
import time
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from typing import Any

from pfx.ir.codes import MISSING_EXTRA, USAGE
from pfx.ir.diagnostics import NoAnswer, UsageError
from pfx.sweeps.points import Point, Row, Task
from pfx.sweeps.workers import WORKERS
from pfx.version import VERSION

_WAIT = "PFX_CLUSTER_WAIT"
_WAIT_SECONDS = 10
_POLL_SECONDS, _RECOUNT_SECONDS = 0.01, 1


def _patience() -> float:
    """The seconds to wait for a scheduler that does not answer, or that has no workers."""
    text = os.environ.get(_WAIT) or str(_WAIT_SECONDS)
    if not text.replace(".", "", 1).isdecimal() or not float(text):
        raise UsageError.of(USAGE, f"{_WAIT} must be a positive number of seconds, not {text!r}")
    return float(text)


def _solver(task: Task) -> Callable[[Point], bytes | str]:
    """The function for the workers. It gives a pickled row, or says why the worker is unfit.

    The scheduler unpickles what it hands on. A local function is pickled by value, and this one holds only bytes and
    text, so the scheduler needs no pfx.
    """
    packed, wanted = pickle.dumps(task), VERSION

    def solve(point: dict[str, float]) -> bytes | str:
        try:
            from pfx.version import VERSION as installed

            if installed != wanted:
                return f"has pfx {installed}"
            return pickle.dumps(pickle.loads(packed)(point))
        except ImportError as error:
            return f"cannot import {error.name or 'pfx'}"

    return solve


@contextmanager
def _quiet_client() -> Iterator[None]:
    """Dask logs a traceback for each fault that is reported here as a diagnostic."""
    loggers = [logging.getLogger(f"distributed.{name}") for name in ("client", "batched")]
    before = [logger.disabled for logger in loggers]
    for logger in loggers:
        logger.disabled = True
    try:
        yield
    finally:
        for logger, disabled in zip(loggers, before, strict=True):
            logger.disabled = disabled


def _results(client: Any, arrivals: Any, address: str, patience: float) -> Iterator[bytes | str]:
    counted = last_worker = time.monotonic()
    while not arrivals.is_empty():
        if client.status != "running":
            raise CancelledError
        if arrivals.has_ready():
            yield next(arrivals).result()
            counted = last_worker = time.monotonic()
        elif time.monotonic() - counted < min(_RECOUNT_SECONDS, patience):
            time.sleep(_POLL_SECONDS)
        else:
            counted = time.monotonic()
            if client.nthreads():
                last_worker = counted
            elif counted - last_worker >= patience:
                hint = f"start one with `dask worker {address}`, or set {_WAIT} to wait for more seconds"
                raise NoAnswer.of(WORKERS, f"the cluster at {address} has had no workers for {patience:g} s", hint=hint)


def on_cluster(task: Task, points: Sequence[Point], address: str) -> Generator[Row]:
    """The scheduler gives a dead worker's points to the others. Each worker needs this version of pfx."""
    try:
        import distributed
    except ImportError:
        hint = "install it with: pip install 'dask[distributed]'"
        raise UsageError.of(MISSING_EXTRA, "--scheduler needs Dask", hint=hint) from None
    patience = _patience()
    with _quiet_client():
        try:
            client = distributed.Client(address, timeout=patience, set_as_default=False)
        except (OSError, ValueError) as error:
            raise NoAnswer.of(WORKERS, f"cannot reach a Dask scheduler at {address}: {error}") from None
        try:
            futures = client.map(_solver(task), points, pure=False)
            for result in _results(client, distributed.as_completed(futures, loop=client.loop), address, patience):
                if isinstance(result, str):
                    hint = f"install pfx {VERSION} on every worker"
                    raise NoAnswer.of(WORKERS, f"a worker of the cluster at {address} {result}", hint=hint)
                yield pickle.loads(result)
        except distributed.KilledWorker:
            message = f"the cluster at {address} gave up: a point killed every worker that took it"
            raise NoAnswer.of(WORKERS, message) from None
        except Exception as error:
            # What a client raises once it has lost its scheduler depends on the moment and on Dask's version.
            if client.status == "running" and not isinstance(error, CancelledError | OSError):
                raise
            hint = "start it again; with -o or --checkpoint the sweep resumes"
            raise NoAnswer.of(WORKERS, f"the Dask scheduler at {address} stopped answering", hint=hint) from None
        finally:
            with suppress(Exception):  # there may be no scheduler left to take leave of
                client.close()
