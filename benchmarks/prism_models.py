"""Three classic models in the PRISM language, each with its right answers from a small chain built here without pfx."""

from collections.abc import Callable, Iterator

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, gmres, splu

from benchmarks.models import Means

State = tuple[int, ...]
Moves = Iterator[tuple[float, State]]


def _means(start: State, moves: Callable[[State], Moves], rewards: Callable[[State], Means]) -> Means:
    """The long-run averages of the rewards, by SciPy's GMRES with a Gauss–Seidel sweep."""
    states, numbers, edges = [start], {start: 0}, []
    for source, state in enumerate(states):
        for rate, target in moves(state):
            if numbers.setdefault(target, len(states)) == len(states):
                states.append(target)
            edges += [(numbers[target], source, rate), (source, source, -rate)]
    rows, columns, rates = zip(*edges, strict=True)
    balance = sparse.csc_array((rates, (rows, columns)))
    matrix, inflow = balance[1:, 1:], -balance[1:, [0]].toarray().ravel()
    sweep = splu(sparse.tril(matrix, format="csc"), permc_spec="NATURAL", diag_pivot_thresh=0)
    others, failed = gmres(matrix, inflow, rtol=1e-12, restart=60, M=LinearOperator(matrix.shape, sweep.solve))
    assert not failed
    weights, values = np.append(1, others), list(map(rewards, states))
    return {name: float(weights @ [one[name] for one in values] / weights.sum()) for name in values[0]}


def polling(stations: int) -> str:
    """One server visits stations with room for one job each, in turn (Ibe and Trivedi, 1990)."""
    numbers = range(1, stations + 1)
    visits = "".join(
        f"  [pass{i}] at = {i} & !busy -> walk : (at' = {i % stations + 1});\n"
        f"  [begin{i}] at = {i} & !busy -> walk : (busy' = true);\n"
        f"  [finish{i}] at = {i} & busy -> service : (at' = {i % stations + 1}) & (busy' = false);\n"
        for i in numbers
    )
    copies = "".join(
        f"module station{i} = station1 [job1 = job{i}, pass1 = pass{i}, begin1 = begin{i}, finish1 = finish{i}]"
        " endmodule\n"
        for i in numbers[1:]
    )
    return f"""ctmc
const double service = 1;
const double walk = 200;
const double arrival = 1 / {stations};
module server
  at : [1..{stations}];
  busy : bool;
{visits}endmodule
module station1
  job1 : [0..1];
  [] job1 = 0 -> arrival : (job1' = 1);
  [pass1] job1 = 0 -> true;
  [begin1] job1 = 1 -> true;
  [finish1] job1 = 1 -> (job1' = 0);
endmodule
{copies}rewards "waiting" job1 = 1 & !(at = 1 & busy) : 1; endrewards
rewards "serving" busy : 1; endrewards
"""


def polling_means(stations: int) -> Means:
    """The stations are alike, so a state lists them from the server's position on."""

    def moves(state: State) -> Moves:
        busy, here, *ahead = state
        yield (1, (0, *ahead, 0)) if busy else (200, (1, 1, *ahead)) if here else (200, (0, *ahead, 0))
        yield from ((1 / stations, (*state[:i], 1, *state[i + 1 :])) for i in range(1, len(state)) if not state[i])

    def rewards(state: State) -> Means:
        return {"waiting": (sum(state[1:]) - state[0]) / stations, "serving": state[0]}

    return _means((0,) * (stations + 1), moves, rewards)


def tandem(room: int) -> str:
    """An overloaded Coxian queue that feeds an exponential one (Hermanns, Meyer-Kayser and Siegle, 1999)."""
    return f"""ctmc
const int room = {room};
module coxian
  first : [0..room];
  phase : [1..2];
  [] first < room -> 4 * room : (first' = first + 1);
  [] first > 0 & phase = 1 -> 0.2 : (phase' = 2);
  [hand_over] first > 0 & phase = 1 -> 1.8 : (first' = first - 1);
  [hand_over] first > 0 & phase = 2 -> 2 : (first' = first - 1) & (phase' = 1);
endmodule
module exponential
  second : [0..room];
  [hand_over] second < room -> (second' = second + 1);
  [] second > 0 -> 4 : (second' = second - 1);
endmodule
rewards "vacant" true : room - first; endrewards
rewards "behind" true : second; endrewards
"""


def tandem_means(room: int) -> Means:
    """States with over 20 vacant places in the first queue, or 100 jobs in the second, weigh less than 1e-30."""

    def moves(state: State) -> Moves:
        vacant, phase, second = state
        yield from [(4 * room, (vacant - 1, phase, second))] * (vacant > 0)
        yield from [(0.2, (vacant, 2, second))] * (phase == 1)
        yield from [(1.8 if phase == 1 else 2, (vacant + 1, 1, second + 1))] * (vacant < 20 and second < 100)
        yield from [(4, (vacant, phase, second - 1))] * (second > 0)

    return _means((0, 1, 0), moves, lambda state: {"vacant": state[0], "behind": state[2]})


def _parts(size: int) -> dict[str, tuple[int, float, float]]:
    """How many there are of each part of the cluster, and their rates of failure and repair."""
    machines, switch = (size, 0.002, 2.0), (1, 0.00025, 0.25)
    return {"west": machines, "east": machines, "hub_w": switch, "hub_e": switch, "backbone": (1, 0.0002, 0.125)}


def cluster(size: int) -> str:
    """Two groups of workstations, two switches, a backbone and a repairer (Haverkort, Hermanns and Katoen, 2000)."""
    parts = "".join(
        f"""module {name}_part
  {name} : [0..{count}] init {count};
  {name}_in_repair : bool;
  [] {name} > 0 -> {failure} * {name} : ({name}' = {name} - 1);
  [inspect_{name}] !{name}_in_repair & {name} < {count} -> ({name}_in_repair' = true);
  [mend_{name}] {name}_in_repair & {name} < {count} -> ({name}_in_repair' = false) & ({name}' = {name} + 1);
endmodule
"""
        for name, (count, failure, _) in _parts(size).items()
    )
    work = "".join(
        f"  [inspect_{name}] !busy -> 10 : (busy' = true);\n  [mend_{name}] busy -> {repair} : (busy' = false);\n"
        for name, (_, _, repair) in _parts(size).items()
    )
    return f"""ctmc
{parts}module repairer
  busy : bool;
{work}endmodule
rewards "broken" true : {2 * size} - west - east; endrewards
rewards "divided" hub_w = 0 | hub_e = 0 | backbone = 0 : 1; endrewards
"""


def cluster_means(size: int) -> Means:
    """A state has the broken number of each part, and the part in repair. More than 110 broken are left out."""
    parts = list(_parts(size).values())

    def moves(state: State) -> Moves:
        *broken, repairing = state
        for i, (count, failure, repair) in enumerate(parts):
            if broken[i] < count and sum(broken) < 110:
                yield failure * (count - broken[i]), (*broken[:i], broken[i] + 1, *state[i + 1 :])
            if broken[i] and repairing < 0:
                yield 10, (*broken, i)
            if repairing == i:
                yield repair, (*broken[:i], broken[i] - 1, *broken[i + 1 :], -1)

    def rewards(state: State) -> Means:
        return {"broken": state[0] + state[1], "divided": any(state[2:5])}

    return _means((0, 0, 0, 0, 0, -1), moves, rewards)
