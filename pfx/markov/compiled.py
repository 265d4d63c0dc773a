"""Numba, for the few loops that arrays cannot express. Importing this module takes a third of a second."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

from numba import njit
from numba.core.runtime import rtsys

_Function = TypeVar("_Function", bound=Callable[..., Any])


def compiled(function: _Function) -> _Function:
    """The function as machine code, cached beside the source or, if that is read-only, in the user's cache folder."""
    try:
        return cast(_Function, _loading_lightly(njit(cache=True, nogil=True, error_model="numpy")(function)))
    except RuntimeError:  # no folder can be written to, so compile in each process
        return cast(_Function, njit(nogil=True, error_model="numpy")(function))


def _loading_lightly(dispatcher: Any) -> Any:
    """Before it looks in a cache, Numba imports all that it needs to compile, which doubles its start-up time.

    Cached code needs only its runtime, and compiling makes those imports in any case. This leans on a private method,
    so a Numba that lacks it keeps its own way.
    """
    with suppress(AttributeError):
        load, usual = dispatcher._cache._load_overload, dispatcher._cache.load_overload

        def load_overload(signature: Any, context: Any) -> Any:
            try:
                rtsys.initialize(context)
                return load(signature, context)
            except Exception:
                return usual(signature, context)

        dispatcher._cache.load_overload = load_overload
    return dispatcher
