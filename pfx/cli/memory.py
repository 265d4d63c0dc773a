"""Holding the whole process to --max-memory, whatever the estimates of its parts say."""

from __future__ import annotations

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from pfx.ir.diagnostics import Code, warn
from pfx.ir.limits import limits, past_limit
from pfx.ir.memory import in_words, resident_memory

MEMORY_LIMIT = Code("memory-limit", "--max-memory is less than pfx needs to start, so it bounds only a model's arrays.")

_FASTEST_GROWTH = 4 * 2**30
"""The bytes that a process can come to hold in a second. The watch sleeps for as long as that leaves it safe."""
_SHORTEST_SLEEP = 0.002
_MARGIN = 0.97


class _PastLimit(BaseException):
    """Nothing on the way up may take this for a fault of its own and carry on."""


@contextmanager
def memory_bounded() -> Iterator[None]:
    """Ends the block with `LimitExceeded` if the process's resident size reaches the limit.

    A thread watches the size, and raises an exception in the thread that works. That takes effect as soon as the
    current call into a compiled library returns.
    """
    if (at_start := resident_memory()) >= (most := _MARGIN * limits().memory):
        message = f"pfx needs {in_words(at_start)} to start, so this --max-memory bounds only the model's arrays"
        warn(MEMORY_LIMIT, message)
        yield
        return
    watch = _Watch(most)
    try:
        try:
            watch.start()
            yield
        finally:
            watch.end()
    except _PastLimit:
        raise past_limit("memory", "the process needs too many bytes of memory") from None


class _Watch(threading.Thread):
    def __init__(self, most: float) -> None:
        super().__init__(name="memory watch", daemon=True)
        self._most, self._worker, self._hook = most, threading.get_ident(), sys.unraisablehook
        self._ended, self._delivered = threading.Event(), False

    def run(self) -> None:
        while (size := resident_memory()) < self._most:
            if self._ended.wait(max((self._most - size) / _FASTEST_GROWTH, _SHORTEST_SLEEP)):
                return
        import ctypes

        sys.unraisablehook = self._on_unraisable
        while not self._ended.wait(_SHORTEST_SLEEP / 10):
            if not self._delivered:
                self._delivered = True
                ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(self._worker), ctypes.py_object(_PastLimit))

    def _on_unraisable(self, unraisable: sys.UnraisableHookArgs) -> None:
        """Python drops an exception in a finaliser or a callback from C, so it must then be raised again."""
        if unraisable.exc_type is _PastLimit:
            self._delivered = False
        else:
            self._hook(unraisable)

    def end(self) -> None:
        self._ended.set()
        self.join()
        sys.unraisablehook = self._hook
