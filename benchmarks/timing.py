"""Running a whole process, and taking its time and its peak memory."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Sequence
from dataclasses import dataclass

Command = Sequence[str | os.PathLike[str]]


@dataclass(frozen=True)
class Run:
    seconds: float
    cpu_seconds: float
    megabytes: float
    output: str

    def means(self) -> dict[str, float]:
        result = json.loads(self.output[self.output.index('{"' if '{"' in self.output else "{") :])
        return dict(result["measures"]["mean"])

    def __str__(self) -> str:
        return f"{self.seconds:.2f} s ({self.cpu_seconds:.2f} s CPU), {self.megabytes:,.0f} MB"


def timed(command: Command) -> Run:
    """One run. A small launcher starts it, since a child's peak memory begins at that of its parent."""
    done = subprocess.run([sys.executable, "-S", __file__, *map(str, command)], capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(f"{' '.join(map(str, command))} failed:\n{done.stderr[-2000:]}")
    seconds, cpu_seconds, megabytes = json.loads(done.stderr.splitlines()[-1])
    return Run(seconds, cpu_seconds, megabytes, done.stdout)


def in_turn(commands: Sequence[Command], repeats: int) -> list[Run]:
    """The quickest run of each command. They take turns, so that a busy spell of the machine falls on all alike."""
    rounds = [[timed(command) for command in commands] for _ in range(repeats)]
    return [min(runs, key=lambda run: run.seconds) for runs in zip(*rounds, strict=True)]


if __name__ == "__main__":
    start = time.perf_counter()
    _, status, usage = os.wait4(os.posix_spawn(sys.argv[1], sys.argv[1:], os.environ), 0)
    megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    print("\n" + json.dumps([time.perf_counter() - start, usage.ru_utime + usage.ru_stime, megabytes]), file=sys.stderr)
    sys.exit(os.waitstatus_to_exitcode(status))
