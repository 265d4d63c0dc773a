"""The names that a program may rely on. At a release, keep what this file prints as its `interface.txt`."""

import dataclasses
import inspect
import runpy
from importlib.metadata import entry_points
from itertools import groupby

import typer.main

import pfx
from pfx.cli.main import application
from support import ROOT, SAMPLES, pfx_command

REPORTS = {
    "solve": ["solve", "shop.pfx.json", "--method", "product-form"],
    "solve-inap": ["solve", "g-network.pfx.json", "--method", "inap"],
    "solve-ctmc": ["solve", "machine-repair.pnpro", "--method", "ctmc"],
    "validate": ["validate", "shop.pfx.json"],
    "info": ["info", "machine-repair.pnpro", "--states"],
    "compare": ["compare", "machine-repair.pnpro", "machine-repair.pnpro"],
    "transient": ["transient", "machine-repair.pnpro", "--at", "1"],
    "query": ["query", "machine-repair.pnpro", "-p", "S=? [ true ]"],
    "optimise": ["optimise", "shop.pfx.json", "--vary", "load=1:2:1", "--minimise", "mean(cpu)"],
    "sweep": ["sweep", "shop.pfx.json", "--over", "load=1"],
}


def _python():
    for name in pfx.__all__:
        public = getattr(pfx, name)
        yield "python", name
        if inspect.isfunction(public):
            for place, argument in enumerate(inspect.signature(public).parameters.values()):
                if argument.kind is argument.POSITIONAL_OR_KEYWORD:
                    yield f"python {name}", f"{place}:{argument.name}"
                if argument.default is not argument.empty:
                    yield f"python {name}", f"{argument.name}="
        elif dataclasses.is_dataclass(public):
            yield from ((f"python {name}", field.name) for field in dataclasses.fields(public))
        elif hasattr(public, "exit_status"):
            yield f"python {name}", f"exit:{public.exit_status}"


def _commands():
    for name, command in typer.main.get_command(application()).commands.items():
        flags = [flag for option in command.params for flag in (*option.opts, *option.secondary_opts)]
        yield from ((f"command {name}", flag) for flag in flags if flag.startswith("-"))
    for name, words in REPORTS.items():
        ran = pfx_command(*(SAMPLES / word if (SAMPLES / word).exists() else word for word in words), "--json")
        yield from ((f"json {name}", field) for field in ran.json)


def promises():
    """Pairs of a subject and a name that it offers."""
    codes = [("codes", name) for name, _ in runpy.run_path(ROOT / "docs" / "generate.py")["declared_codes"]()]
    formats = [("formats", point.name) for point in entry_points(group="pfx.formats")]
    return {*_python(), *_commands(), *formats, *codes}


if __name__ == "__main__":
    for subject, pairs in groupby(sorted(promises()), key=lambda pair: pair[0]):
        print(f"{subject}: {' '.join(name for _, name in pairs)}")
