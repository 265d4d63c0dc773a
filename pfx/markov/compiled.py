"""Numba, for the few loops that arrays cannot express. Importing this module takes about a second."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba import njit

_Function = TypeVar("_Function", bound=Callable[..., Any])


def compiled(function: _Function) -> _Function:
    """The function as machine code, cached beside the source or, if that is read-only, in the user's cache folder."""
    try:
        return cast(_Function, njit(cache=True, nogil=True, error_model="numpy")(function))
    except RuntimeError:  # no folder can be written to, so compile in each process
        return cast(_Function, njit(nogil=True, error_model="numpy")(function))
