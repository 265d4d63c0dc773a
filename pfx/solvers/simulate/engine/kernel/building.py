"""How the kernel is compiled: its parts are only translated, and the whole is optimised once.

By itself Numba would optimise each function and generate its machine code, with all that it calls, again for every
caller above it. For a kernel of many layers that takes several times as long.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

from llvmlite.binding import parse_assembly
from numba import njit
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

from pfx.core.compiled import machine

_Function = TypeVar("_Function", bound=Callable[..., Any])
_ENGINE = [f"solvers/simulate/engine/{name}.py" for name in ("kernel/*", "image", "tables", "times")]
_SOURCES = machine.checksum(*_ENGINE, "core/jobs.py", "core/distributions/base.py")


class _Part(JITCodeLibrary):  # type: ignore[misc]
    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        """Only its environments get an address, since Numba writes to them."""
        module: Any = self._final_module  # type: ignore[has-type]
        names = [each.name for each in module.global_variables if "NumbaEnv" in each.name]
        self._final_module = parse_assembly("\n".join(f'@"{name}" = common global i64 0' for name in names))
        super()._finalize_final_module()
        self._final_module = module


class _Whole(JITCodeLibrary):  # type: ignore[misc]
    def _optimize_final_module(self) -> None:
        """A part that is private to the whole loses Numba's way of returning errors, which it never uses."""
        for function in self._final_module.functions:
            if function.linkage.name == "linkonce_odr":
                function.linkage = "internal"
        super()._optimize_final_module()


def _pipeline(library: type) -> type:
    class Pipeline(Compiler):  # type: ignore[misc]
        def __init__(self, typing_context: Any, target: Any, _: Any, *rest: Any) -> None:
            code = library(target.codegen(), library.__name__)
            code.enable_object_caching()
            super().__init__(typing_context, target, code, *rest)

    return Pipeline


def inner(function: _Function) -> _Function:
    """A part of the kernel."""
    return machine.inner(function, pipeline_class=_pipeline(_Part))


def inlined(function: _Function) -> _Function:
    """A part that is copied into each caller."""
    return machine.inner(function, pipeline_class=_pipeline(_Part), forceinline=True)


def whole(function: _Function) -> _Function:
    """The function that Python calls. It releases the GIL, and is cached until one of its sources changes."""
    options = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, "pipeline_class": _pipeline(_Whole)}
    dispatcher = njit(**options)(machine.stamped(function, _SOURCES))
    with suppress(RuntimeError):  # no folder can be written to
        dispatcher.enable_caching()
    return cast(_Function, dispatcher)
