"""What every benchmark does: write a model, run commands on it, check their answers and print the ratios."""

import json
import math
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from benchmarks.models import Means, Model
from benchmarks.timing import Command, Run, in_turn

PEERS = [sys.executable, str(Path(__file__).with_name("peers.py"))]
WANTED_DIGITS = 8


def digits(found: Means, expected: Means) -> float:
    """The correct significant digits of the worst mean."""
    worst = max(abs(found[key] - value) / abs(value) for key, value in expected.items())
    return -math.log10(max(worst, 1e-16)) if worst == worst else 0.0


def pfx(*arguments: str | Path) -> Command:
    return [sys.executable, "-c", "from pfx.cli.main import main; main()", *arguments]


def solving(path: Path, method: str) -> Command:
    return pfx("solve", path, "--method", method, "--json")


class Bench:
    def __init__(self, folder: Path, repeats: int) -> None:
        self.folder, self.repeats = folder, repeats
        self.speedups: dict[str, float] = {}
        self.wrong: list[str] = []

    def write(self, name: str, model: Model | str) -> Path:
        """A text is in the PRISM language or in PEPA."""
        suffix = ".pfx.json" if not isinstance(model, str) else ".prism" if model.startswith("ctmc") else ".pepa"
        path = self.folder / (name + suffix)
        path.write_text(model if isinstance(model, str) else json.dumps({"pfx": 1, "model": model}), encoding="utf-8")
        return path

    def remembered(self, name: str, work_out: Callable[[], Means]) -> Means:
        """A reference answer that is slow to work out, kept in the folder."""
        path = self.folder / f"{name}.answer.json"
        if not path.exists():
            path.write_text(json.dumps(work_out()), encoding="utf-8")
        return dict(json.loads(path.read_text(encoding="utf-8")))

    def run(self, *commands: Command) -> list[Run]:
        return in_turn(commands, self.repeats)

    def checked(self, name: str, run: Run, expected: Means) -> str:
        """A line about one of pfx's solutions. One that is inexact or has too few digits is remembered as wrong."""
        result, right = json.loads(run.output), digits(run.means(), expected)
        if right < WANTED_DIGITS or not result["exact"]:
            self.wrong.append(name)
        states = f", {result['states']:,} states" if "states" in result else ""
        return f"{run}, {right:.1f} digits{states}{'' if result['exact'] else ', NOT EXACT'}"

    def against_peer(self, name: str, model: Model | str, method: str, peer: str, expected: Means) -> None:
        path = self.write(name, model)
        ours, theirs = self.run(solving(path, method), [*PEERS, peer, path])
        self.speedups[name] = theirs.seconds / ours.seconds
        print(f"  pfx: {self.checked(name, ours, expected)}")
        print(f"  {peer}: {theirs}, {digits(theirs.means(), expected):.1f} digits")
        print(f"  {self.speedups[name]:.1f} times the speed, {ours.megabytes / theirs.megabytes:.2f} of the memory")

    def at_two_sizes(
        self, name: str, sizes: Sequence[Any], make: Callable[[Any], tuple[Model | str, Means]], method: str = "ctmc"
    ) -> None:
        """`make(size)` gives a model and its right means."""
        made = [make(size) for size in sizes]
        paths = [self.write(f"{name}-{n}", model) for n, (model, _) in enumerate(made)]
        runs = self.run(*(solving(path, method) for path in paths))
        for size, run, (_, expected) in zip(sizes, runs, made, strict=True):
            print(f"  {size}: {self.checked(name, run, expected)}")
        states = [json.loads(run.output).get("states") or size for run, size in zip(runs, sizes, strict=True)]
        print(f"  {growth(runs[-2], runs[-1], states[-1] / states[-2])}")


def growth(small: Run, large: Run, factor: float) -> str:
    time, memory = large.seconds / small.seconds, large.megabytes / small.megabytes
    return f"{factor:.1f} times the size takes {time:.1f} times as long and {memory:.1f} times the memory"
