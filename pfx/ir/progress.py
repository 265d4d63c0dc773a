"""How long work tells whoever is watching how far it has come."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar

Update = Callable[[float], None]
Watcher = Callable[[str, float | None], AbstractContextManager[Update]]

_watcher: ContextVar[Watcher | None] = ContextVar("watcher", default=None)


@contextmanager
def watched_by(watcher: Watcher) -> Iterator[None]:
    token = _watcher.set(watcher)
    try:
        yield
    finally:
        _watcher.reset(token)


@contextmanager
def within(stage: str) -> Iterator[None]:
    """Name a stage of longer work in front of each task that it runs."""
    outer = _watcher.get()
    with watched_by(lambda task, total: outer(f"{stage}: {task}", total)) if outer else nullcontext():
        yield


def progress(task: str, total: float | None = None) -> AbstractContextManager[Update]:
    """`with progress("exploring") as update:` then call `update(done_so_far)`. It is free when nobody watches."""
    watcher = _watcher.get()
    return watcher(task, total) if watcher else nullcontext(lambda done: None)
