"""How this back end is compiled, and the pointers through which it reads an encoded program.

Pointers, unlike arrays, cost no reference counts and no tests for negative indices, and they compile quickly.
"""

from __future__ import annotations

import zlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple, TypeVar, cast

from numba import njit, types
from numba.extending import intrinsic

from pfx.core.compiled.layout import CHANGES, PENDING, PICKS, STACK
from pfx.markov.compiled import compiled

_Function = TypeVar("_Function", bound=Callable[..., Any])
_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cpython_wrapper": True, "no_cfunc_wrapper": True}


def checksum(*patterns: str) -> int:
    """Of the files that match these patterns, under the folder `pfx`."""
    package = Path(__file__).parents[2]
    return zlib.crc32(b"".join(path.read_bytes() for pattern in patterns for path in sorted(package.glob(pattern))))


_SOURCES = checksum("core/compiled/*.py")


def _without_literals(dispatcher: Any) -> Any:
    """Numba would compile a function again for each constant integer that it is passed, such as a counter's first 0."""
    template = dispatcher.get_call_template
    dispatcher.get_call_template = lambda args, kwargs: template(tuple(map(types.unliteral, args)), kwargs)
    return dispatcher


def inner(function: _Function, **options: Any) -> _Function:
    """A function that allocates nothing and that only machine code may call."""
    return cast(_Function, _without_literals(njit(**_OPTIONS, **options)(function)))


def inlined(function: _Function) -> _Function:
    """An `inner` function that is copied into each caller."""
    return cast(_Function, _without_literals(njit(forceinline=True, **_OPTIONS)(function)))


def prebuilt(function: _Function) -> _Function:
    """Gives an `inner` or `inlined` function a cache, so that what it calls is compiled once for all the kernels."""
    dispatcher: Any = function
    stamped(dispatcher.py_func)
    with suppress(RuntimeError):  # no folder can be written to
        dispatcher.enable_caching()
    return function


def kernel(function: _Function) -> _Function:
    """A cached function that Python may call, and that calls this back end."""
    return compiled(stamped(function))


def stamped(function: _Function, others: int = 0) -> _Function:
    """Numba renews a cache only when the function's own file changes, so the name gets a checksum of this package.

    `others` is the checksum of any further files of which the function is made.
    """
    function.__qualname__ += f"_{_SOURCES ^ others:08x}"
    return function


def _pointer_to(element: Any) -> Any:
    def pointer(typing_context: Any, array: Any, offset: Any) -> Any:
        if not (isinstance(array, types.Array) and array.layout == "C" and array.dtype.bitwidth == element.bitwidth):
            return None

        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            data = context.make_array(array)(context, builder, args[0]).data
            return builder.bitcast(builder.gep(data, [args[1]]), context.get_value_type(signature.return_type))

        return types.CPointer(element)(array, types.int64), generate

    return intrinsic(pointer)


integers_at, floats_at = _pointer_to(types.int64), _pointer_to(types.float64)
"""A pointer into a contiguous array of 64-bit entries. It does not keep the array alive."""


class Machine(NamedTuple):
    """`real` is the code read as floats. `state` is the workspace, and `value` is the same read as floats.

    After a move, `changes` holds pairs of a variable and what the move adds to it. No variable is listed twice.
    """

    code: Any
    real: Any
    state: Any
    value: Any
    stack: Any
    pending: Any
    picks: Any
    changes: Any


@inlined
def machine_of(code: Any, workspace: Any) -> Machine:
    """Both arrays must be arguments of the kernel, or parts of them: Numba frees a local array after its last use."""
    words = integers_at(code, 0)
    return Machine(
        words,
        floats_at(code, 0),
        integers_at(workspace, 0),
        floats_at(workspace, 0),
        floats_at(workspace, words[STACK]),
        integers_at(workspace, words[PENDING]),
        integers_at(workspace, words[PICKS]),
        integers_at(workspace, words[CHANGES]),
    )
