"""What surrounds every command: option groups, limits, warnings, progress, and a plain end to any failure."""

from __future__ import annotations

import inspect
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import fields, is_dataclass
from typing import Any

import typer

from pfx.cli.codes import warn_of_unknown
from pfx.cli.memory import memory_bounded
from pfx.cli.options import Guards, Reading
from pfx.cli.progress import ProgressBars
from pfx.cli.terminal import hold, say
from pfx.formats.protection import inputs_protected
from pfx.ir.codes import LIMIT
from pfx.ir.diagnostics import Code, Diagnostic, InvalidModel, NoAnswer, PfxError, reported_to
from pfx.ir.progress import watched_by

SYSTEM = Code("system", "The operating system refused something, as when the disk is full.")
INTERNAL = Code("internal", "There is a bug in pfx. PFX_DEBUG=1 shows the traceback.")

_INTERRUPTED, _PIPE_CLOSED = 130, 141  # what a shell reports for SIGINT and SIGPIPE


def _explained(error: Exception) -> PfxError:
    if isinstance(error, PfxError):
        return error
    if isinstance(error, OSError):
        return NoAnswer.of(SYSTEM, f"{error.filename or 'the output'}: {error.strerror or error}")
    if isinstance(error, MemoryError):
        return NoAnswer.of(LIMIT, "the machine ran out of memory", hint="--max-memory or --max-states stops sooner")
    if isinstance(error, RecursionError):
        return InvalidModel.of(
            LIMIT, "the model is nested more deeply than pfx can follow, whatever --max-nesting says"
        )
    if os.environ.get("PFX_DEBUG"):
        raise error
    hint = "this is a fault in pfx: please report it with the model; PFX_DEBUG=1 shows where it happened"
    return NoAnswer.of(INTERNAL, f"{type(error).__name__}: {error}"[:300], hint=hint)


def _abandon_output() -> None:
    """Python flushes standard output as it exits, and would complain again."""
    with suppress(OSError, ValueError):
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


@contextmanager
def _session(guards: Guards) -> Iterator[None]:
    said: set[Diagnostic] = set()

    def pass_on(diagnostic: Diagnostic) -> None:
        if diagnostic.code not in guards.ignored and diagnostic not in said:
            said.add(diagnostic)
            hold(diagnostic)

    try:
        with ExitStack() as stack:
            stack.callback(say)
            stack.enter_context(guards.limits().applied())
            stack.enter_context(reported_to(pass_on))
            stack.enter_context(inputs_protected())
            stack.enter_context(watched_by(ProgressBars()))
            warn_of_unknown(guards.ignored)
            with memory_bounded():
                yield
    except typer.Exit:
        raise
    except KeyboardInterrupt:
        sys.stderr.write("pfx: interrupted\n")
        raise typer.Exit(_INTERRUPTED) from None
    except BrokenPipeError:
        _abandon_output()
        raise typer.Exit(_PIPE_CLOSED) from None
    except Exception as error:
        failure = _explained(error)
        if isinstance(error, OSError) and error.filename is None:
            _abandon_output()
        say(failure.diagnostics)
        raise typer.Exit(failure.exit_status) from None


def as_command(run: Callable[..., None]) -> Callable[..., None]:
    """The function that Typer calls: `run` with its option groups spread out, inside a session.

    A command that takes `Reading` takes `Guards` too, whether or not it looks at them.
    """
    own = inspect.signature(run).parameters
    groups: dict[str, Any] = {name: found.annotation for name, found in own.items() if is_dataclass(found.annotation)}
    if Reading in groups.values():
        groups["guards"] = Guards

    def command(**values: Any) -> None:
        def gathered(group: Any) -> Any:
            return group(**{field.name: values[field.name] for field in fields(group)})

        # A group may refuse its options, so it is made inside the session.
        with _session(gathered(Guards) if "guards" in groups else Guards()):
            run(**{name: gathered(groups[name]) if name in groups else values[name] for name in own})

    spread = [found for name, found in own.items() if name not in groups]
    spread += [found for group in groups.values() for found in inspect.signature(group).parameters.values()]
    keywords = [found.replace(kind=inspect.Parameter.KEYWORD_ONLY) for found in spread]
    command.__signature__ = inspect.Signature(keywords)  # type: ignore[attr-defined]
    command.__annotations__ = {found.name: found.annotation for found in spread}
    command.__doc__ = inspect.cleandoc(run.__doc__ or "").replace("\nExample", "\n\b\nExample")  # \b: do not rewrap
    return command
