"""The simulator's benchmarks. `python -m benchmarks.simulation SORT SIZE` times its event loop alone."""

import json
import shutil
import subprocess
import sys
import time
from itertools import pairwise
from pathlib import Path

from benchmarks import models
from benchmarks.bench import PEERS, Bench, pfx
from benchmarks.models import Model
from benchmarks.timing import Command, Run, timed

FIRST_QUEUE = 0.8 + 0.8**2 * 1.25 / (2 * 0.2)
"""The mean of M/E4/1 at a load of 0.8, by Pollaczek and Khinchine."""
_WORK = 5_000_000


def erlang_tandem(stations: int = 8) -> Model:
    """The model of tandem.c."""
    names, service = [f"q{i}" for i in range(stations)], {"job": {"rates": [5] * 4, "continue": [1] * 3}}
    return {
        "kind": "queueing_network",
        "classes": [{"name": "job"}],
        "stations": [{"name": name, "discipline": "fcfs", "service": service} for name in names],
        "arrivals": [{"station": names[0], "class": "job", "rate": 1}],
        "routes": [{"from": source, "to": target, "class": "job"} for source, target in pairwise(names)],
    }


def token_ring(transitions: int) -> Model:
    places = [f"p{i}" for i in range(transitions)]
    moves = [(f"t{i}", 1.0, [place], [places[i - 1]]) for i, place in enumerate(places)]
    return models.net(dict.fromkeys(places, 3), moves)


def _simulating(bench: Bench, precision: float) -> Command:
    path = bench.write("erlang-tandem", erlang_tandem())
    return pfx("solve", path, "--method", "simulate", "--precision", str(precision), "--json")


def _completions(run: Run) -> float:
    result = json.loads(run.output[run.output.index("{") :])
    if "completions" in result:
        return float(result["completions"])
    flow = sum(result["measures"]["throughput"][f"q{i}"] for i in range(8))
    return float(flow * result["horizon"] * result["replications"])


def simulation(bench: Bench) -> None:
    """Eight queues in tandem to 1%, beside a C loop and Ciw"""
    if not (compiler := shutil.which("cc")):
        raise RuntimeError("there is no C compiler")
    loop = bench.folder / "tandem"
    subprocess.run([compiler, "-O2", Path(__file__).with_name("tandem.c"), "-lm", "-o", loop], check=True)
    timed(_simulating(bench, 0.5))  # the first simulation after an install compiles the kernel
    ciw: Command = [*PEERS, "ciw", bench.write("erlang-tandem", erlang_tandem())]
    runs = bench.run(_simulating(bench, 0.01), [loop, "40000000"], ciw)
    rates = [(_completions(run) / run.seconds, _completions(run) / run.cpu_seconds) for run in runs]
    for name, run, (rate, _) in zip(("pfx", "C loop", "Ciw"), runs, rates, strict=True):
        print(f"  {name}: {run}, {rate / 1e6:.3g} million completions a second, mean {run.means()['q0']:.3f}")
    for name, theirs in zip(("the C loop", "Ciw"), rates[1:], strict=True):
        print(f"  {rates[0][0] / theirs[0]:.3g} times the rate of {name}; {rates[0][1] / theirs[1]:.3g} by CPU time")
    if abs(runs[0].means()["q0"] / FIRST_QUEUE - 1) > 0.02:
        bench.wrong.append("simulation")


def run_length(bench: Bench) -> None:
    """The memory of a short simulation and of a long one"""
    for run in bench.run(*(_simulating(bench, precision) for precision in (0.05, 0.005))):
        print(f"  {_completions(run) / 1e6:.3g} million completions: {run}")


def event_rate(bench: Bench) -> None:
    """The completions or firings a second with 10 to 1,000 stations, or transitions"""
    for sort in _SORTS:
        commands = [[sys.executable, "-m", __name__, sort, str(size)] for size in (10, 100, 1000)]
        rounds = [[float(timed(command).output) for command in commands] for _ in range(bench.repeats)]
        rates = [max(found) for found in zip(*rounds, strict=True)]
        listed = ", ".join(f"{rate / 1e6:.1f}" for rate in rates)
        print(f"  10, 100 and 1,000 {sort}: {listed} million on one core; {rates[2] / rates[0]:.2f} of the first")


_SORTS = {"stations": erlang_tandem, "transitions": token_ring}


def _loop_rate(sort: str, size: int) -> float:
    """By CPU time in the best of ten stretches, once the model has filled. An arrival from outside does not count."""
    import tempfile

    from pfx import load
    from pfx.ir.binding import bind
    from pfx.solvers.simulate.engine.simulator import Simulator

    with tempfile.TemporaryDirectory() as folder:
        run = Simulator(bind(load(Bench(Path(folder), 1).write(sort, _SORTS[sort](size))))).start(0, 0)
    run.advance(work=_WORK)
    rates = []
    for _ in range(10):
        start, before = time.process_time(), run.fired()[:size].sum()
        run.advance(work=_WORK / 10)
        rates.append(float(run.fired()[:size].sum() - before) / (time.process_time() - start))
    return max(rates)


if __name__ == "__main__":
    print(_loop_rate(sys.argv[1], int(sys.argv[2])))
