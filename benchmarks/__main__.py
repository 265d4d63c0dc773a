"""Run pfx and its peers as whole processes in turn, check the answers, and print time and peak memory as ratios."""

import argparse
import compileall
import statistics
import sys
import tempfile
from importlib.resources import files
from itertools import chain
from pathlib import Path

from benchmarks import models
from benchmarks.bench import Bench, solving
from benchmarks.cases import GROUPS
from benchmarks.timing import timed

CASES = {name: case for group in GROUPS.values() for name, case in group.items()}
BESIDE_STORM = {"Whole chains": ("kanban-4", "kanban-5", "ring"), "PRISM files": tuple(GROUPS["prism"])}


def _arguments() -> argparse.Namespace:
    listing = "\n".join(
        f"{group}:\n" + "".join(f"  {name:14}{case.__doc__}\n" for name, case in cases.items())
        for group, cases in GROUPS.items()
    )
    layout = argparse.RawDescriptionHelpFormatter
    parser = argparse.ArgumentParser(
        "python -m benchmarks", description=__doc__, epilog=listing, formatter_class=layout
    )
    parser.add_argument("names", nargs="*", metavar="NAME", help="benchmarks or groups; all of them if none is given")
    parser.add_argument("--repeats", type=int, default=1, help="runs of each command, of which the quickest counts")
    parser.add_argument("--folder", type=Path, help="keeps the models and the reference answers for the next time")
    arguments = parser.parse_args()
    if unknown := [name for name in arguments.names if name not in CASES and name not in GROUPS]:
        parser.error(f"there is no benchmark {unknown[0]!r}")
    return arguments


def _run(bench: Bench, names: list[str]) -> None:
    for package in ("pfx", "pfx_converters"):  # as pip has done for the peers; an editable install is not compiled
        compileall.compile_dir(str(files(package)), quiet=2)
    if {*names} & {*chain(*BESIDE_STORM.values()), *GROUPS["chains"], "kanban-6"}:
        # The first large chain after an install compiles the loops. This one needs them all.
        timed(solving(bench.write("warm-up", models.two_speeds(29)), "ctmc"))
    for name in names:
        print(f"{name}: {CASES[name].__doc__}")
        try:
            CASES[name](bench)
        except RuntimeError as error:
            print(f"  {error}")
            bench.wrong.append(name)
        sys.stdout.flush()
    for title, group in BESIDE_STORM.items():
        if all(name in bench.speedups for name in group):
            mean = statistics.geometric_mean(bench.speedups[name] for name in group)
            print(f"{title}: {mean:.1f} times Storm's speed, as a geometric mean")


def main() -> None:
    arguments = _arguments()
    names = [name for given in arguments.names or GROUPS for name in GROUPS.get(given, [given])]
    with tempfile.TemporaryDirectory() as scratch:
        bench = Bench(arguments.folder or Path(scratch), arguments.repeats)
        bench.folder.mkdir(parents=True, exist_ok=True)
        _run(bench, names)
    if bench.wrong:
        sys.exit(f"wrong or failed: {', '.join(dict.fromkeys(bench.wrong))}")


if __name__ == "__main__":
    main()
