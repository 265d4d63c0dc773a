"""The `pfx` command."""

from __future__ import annotations

import atexit
import gc
import os
import sys
from collections.abc import Sequence
from importlib import import_module
from typing import Annotated, Any

import typer

from pfx.cli.session import as_command
from pfx.version import VERSION

COMMANDS = (
    "validate",
    "convert",
    "info",
    "solve",
    "lower",
    "compare",
    "sweep",
    "optimise",
    "transient",
    "passage",
    "query",
    "reduce",
    "reverse",
    "draw",
    "formats",
    "schema",
)
_HELP = """Read, check, convert and solve queueing networks, stochastic Petri nets, PEPA and PRISM models.

\b
Example:
  pfx solve samples/shop.pfx.json
"""
_EXITS = "Exit status: 0 done, 1 invalid model, 2 wrong usage, 3 no answer, 4 a check that was asked for failed."
_OBJECTS_BETWEEN_COLLECTIONS = 50_000


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"pfx {VERSION}")
        raise typer.Exit


def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Makes the application a group of commands, even when only one is loaded."""


def application(names: Sequence[str] = COMMANDS) -> typer.Typer:
    settings: dict[str, Any] = {"help_option_names": ["-h", "--help"], "max_content_width": 100}
    app = typer.Typer(
        no_args_is_help=True,
        add_completion=len(names) > 1,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings=settings,
    )
    app.callback(help=_HELP, epilog=_EXITS)(_options)
    for name in names:
        app.command(name)(as_command(import_module(f"pfx.cli.commands.{name}").run))
    return app


def _tune_process() -> None:
    """Modules and models are many objects with few cycles, so collect seldom, and not at all on the way out."""
    # By default OpenBLAS's idle threads spin, on the core that the solver's second thread needs.
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "16")
    gc.freeze()
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)


def main(arguments: Sequence[str] | None = None) -> None:
    if arguments is None:  # the process is pfx's own
        _tune_process()
    words = list(sys.argv[1:] if arguments is None else arguments)
    # Building every command's options takes longer than validating a small file, so only the one in use is built.
    alone = words[:1] if words and words[0] in COMMANDS and "_PFX_COMPLETE" not in os.environ else COMMANDS
    application(alone)(args=words, prog_name="pfx")
