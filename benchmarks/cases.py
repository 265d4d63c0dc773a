"""The benchmarks. Each takes a `Bench`, and its docstring is its line in the help."""

import json
import sys
from collections.abc import Callable
from functools import partial

from benchmarks import coverage, models, prism_models, references, simulation
from benchmarks.bench import WANTED_DIGITS, Bench, digits, growth, pfx, solving
from benchmarks.models import Means, Model

Case = Callable[[Bench], None]

BARE_START = "import lxml.etree, typer, pydantic\nclass Model(pydantic.BaseModel): name: str"
BARE_PARSE = "import sys, lxml.etree as tree; tree.parse(sys.argv[1], tree.XMLParser(huge_tree=True))"
UNFOLD = "import sys, pfx, pfx.ir.binding as b; print(len(b.bind(pfx.load(sys.argv[1])).transitions))"
NET_FORMATS = {
    "pfx-json": "pfx.json",
    "pfx-xml": "pfx.xml",
    "pfx-yaml": "pfx.yaml",
    "pnml": "pnml",
    "pipe": "xml",
    "pnpro": "pnpro",
    "greatspn-net": "net",
}


def _kanban(bench: Bench, cards: int) -> tuple[Model, Means]:
    return models.kanban(cards), bench.remembered(f"kanban-{cards}", partial(references.kanban_means, cards))


def kanban_4(bench: Bench) -> None:
    """Kanban with 4 cards, beside Storm"""
    model, expected = _kanban(bench, 4)
    bench.against_peer("kanban-4", model, "ctmc", "storm", expected)


def kanban_5(bench: Bench) -> None:
    """Kanban with 5 cards, beside Storm"""
    model, expected = _kanban(bench, 5)
    bench.against_peer("kanban-5", model, "ctmc", "storm", expected)


def ring(bench: Bench) -> None:
    """A ring of 6 queues with 35 jobs, beside Storm"""
    bench.against_peer("ring", models.ring(35), "ctmc", "storm", references.ring_means(35, models.RING_RATES))


def _prism_file(bench: Bench, name: str, size: int, text: Callable[[int], str], means: Callable[[int], Means]) -> None:
    expected = bench.remembered(f"prism-{name}-{size}", partial(means, size))
    bench.against_peer(name, text(size), "ctmc", "storm", expected)


def polling(bench: Bench) -> None:
    """A PRISM file of a server that polls 15 stations, beside Storm"""
    _prism_file(bench, "polling", 15, prism_models.polling, prism_models.polling_means)


def tandem(bench: Bench) -> None:
    """A PRISM file of two queues in tandem with 700 places each, beside Storm"""
    _prism_file(bench, "tandem", 700, prism_models.tandem, prism_models.tandem_means)


def cluster(bench: Bench) -> None:
    """A PRISM file of a cluster of twice 166 workstations, beside Storm"""
    _prism_file(bench, "cluster", 166, prism_models.cluster, prism_models.cluster_means)


def _open_network(queues: int) -> tuple[Model, Means]:
    network, loads = models.open_network(queues)
    return network, {f"q{i}": load / (1 - load) for i, load in enumerate(loads)}


def inap(bench: Bench) -> None:
    """INAP on an open network of 200 queues, beside LINE's SolverAG"""
    network, expected = _open_network(200)
    bench.against_peer("inap", network, "inap", "line-inap", expected)


def mva(bench: Bench) -> None:
    """10 stations and 4 classes of 20 jobs, beside LINE's exact MVA"""
    network = models.closed_network(10, [20] * 4)
    expected = bench.remembered("mva", partial(references.network_means, network))
    bench.against_peer("mva", network, "product-form", "line-mva", expected)


def validate(bench: Bench) -> None:
    """Validating a small network, beside importing Typer, lxml and pydantic"""
    path = bench.write("small", models.closed_network(3, [2, 2]))
    runs = bench.run(*[pfx("validate", path), [sys.executable, "-c", BARE_START]] * 5)
    ours, bare = (min(runs[side::2], key=lambda run: run.seconds) for side in (0, 1))
    print(f"  pfx: {ours}\n  imports: {bare}\n  {ours.seconds / bare.seconds:.2f} times as long")


def pepa_clients(bench: Bench) -> None:
    """Two-state PEPA clients written out in parallel"""

    def make(count: int) -> tuple[str, Means]:
        return models.pepa_clients(count), {f"Idle{i}": 2 / (3 + 0.1 * i) for i in range(count)}

    bench.at_two_sizes("pepa-clients", (17, 20), make)


def pepa_tandem(bench: Bench) -> None:
    """Three PEPA queues in tandem"""

    def make(size: int) -> tuple[str, Means]:
        return models.pepa_tandem(size), bench.remembered(f"tandem-{size}", partial(references.tandem_means, size))

    bench.at_two_sizes("pepa-tandem", (46, 100), make)


def pepa_arrays(bench: Bench) -> None:
    """Two large PEPA arrays"""

    def make(size: int) -> tuple[str, Means]:
        return models.pepa_arrays(size), bench.remembered(f"arrays-{size}", partial(references.array_means, size))

    bench.at_two_sizes("pepa-arrays", (316, 1000), make)


def immediates(bench: Bench) -> None:
    """A translated two-class FCFS network, with many immediate transitions"""

    def make(jobs: list[int]) -> tuple[Model, Means]:
        network = models.closed_network(5, jobs, "fcfs")
        return network, references.network_means(network)

    bench.at_two_sizes("immediates", ([5, 5], [7, 8]), make)


def wide(bench: Bench) -> None:
    """A ring of many queues with 4 jobs, whose states need several words"""

    def make(queues: int) -> tuple[Model, Means]:
        rates = [1 + 0.01 * i for i in range(queues)]
        return models.ring(4, rates), references.ring_means(4, rates)

    bench.at_two_sizes("wide", (38, 68), make)


def deep(bench: Bench) -> None:
    """One queue with up to a million places in line"""

    def make(places: int) -> tuple[Model, Means]:
        return models.long_line(places, 0.99999), references.line_mean(places, 0.99999)

    bench.at_two_sizes("deep", (10**5, 10**6), make)


def stiff(bench: Bench) -> None:
    """Two rings whose rates are 10^8 apart"""

    def make(jobs: int) -> tuple[Model, Means]:
        rates = models.RING_RATES[:3]
        return models.two_speeds(jobs), references.ring_means(jobs, rates) | references.ring_means(jobs, rates, "slow")

    bench.at_two_sizes("stiff", (23, 43), make)


def inap_scaling(bench: Bench) -> None:
    """INAP on open networks of 1,000 to 100,000 queues"""
    bench.at_two_sizes("inap-scaling", (10**3, 10**4, 10**5), _open_network, "inap")


def formats(bench: Bench) -> None:
    """Writing, reading and validating nets of 10,000 and 100,000 nodes in each format"""
    sources = [bench.write(f"nodes-{nodes}", models.ring(1, [1.5] * (nodes // 2))) for nodes in (10**4, 10**5)]
    for name, extension in NET_FORMATS.items():
        paths = [bench.folder / f"written-{n}.{extension}" for n in range(2)]
        pairs = zip(sources, paths, strict=True)
        small, large = bench.run(*(pfx("convert", source, "--to", name, "-o", path) for source, path in pairs))
        print(f"  {name}, convert from JSON: {large}; {growth(small, large, 10)}")
        small, large = bench.run(*(pfx("validate", path) for path in paths))
        print(f"  {name}, validate: {large}; {growth(small, large, 10)}")
        if paths[1].read_bytes().startswith(b"<"):
            (bare,) = bench.run([sys.executable, "-c", BARE_PARSE, paths[1]])
            ratio = large.seconds / bare.seconds
            print(f"  {name}, lxml's bare parse: {bare}; validate takes {ratio:.1f} times that")


def translate(bench: Bench) -> None:
    """Translating networks of 1,000 and 10,000 stations to a net"""
    paths = [bench.write(f"stations-{count}", models.closed_network(count, [2, 2], "fcfs")) for count in (10**3, 10**4)]
    small, large = bench.run(*(pfx("convert", path, "-o", bench.folder / "stations.pnml") for path in paths))
    print(f"  1000: {small}\n  10000: {large}\n  {growth(small, large, 10)}")


def unfolding(bench: Bench) -> None:
    """Unfolding coloured nets to 10,000 and 100,000 transitions, where nearly all bindings pass and where few do"""
    guards = {
        "x != y": {101: 101 * 100, 317: 317 * 316},
        "y == next(x) && z == next(y)": {n: n for n in (10**4, 10**5)},
    }
    for guard, sizes in guards.items():
        paths = [bench.write(f"colours-{colours}", models.coloured_moves(colours, guard)) for colours in sizes]
        runs = bench.run(*([sys.executable, "-c", UNFOLD, str(path)] for path in paths))
        for (colours, expected), run in zip(sizes.items(), runs, strict=True):
            print(f"  {guard}, {colours:,} colours: {run}, {int(run.output):,} transitions")
            if int(run.output) != expected:
                bench.wrong.append("unfolding")
        small, large = sizes.values()
        print(f"  {growth(runs[0], runs[1], large / small)}")


def kanban_6(bench: Bench) -> None:
    """Kanban with 6 cards, 11,261,376 states"""
    model, expected = _kanban(bench, 6)
    (run,) = bench.run(solving(bench.write("kanban-6", model), "ctmc"))
    print(f"  pfx: {bench.checked('kanban-6', run, expected)}")


def kanban_7(bench: Bench) -> None:
    """Kanban with 7 cards, 41,644,800 states"""
    (run,) = bench.run([*solving(bench.write("kanban-7", models.kanban(7)), "ctmc"), "--max-states", "5e7"])
    # No other solver here can hold it. Each part that enters must leave, which the solver is not told.
    result = json.loads(run.output)
    flows = result["measures"]["throughput"]
    right = digits(flows, dict.fromkeys(("fork", "join", "leave", "ok1", "ok2", "ok3", "ok4"), flows["enter"]))
    if right < WANTED_DIGITS or result["states"] != 41_644_800 or not result["exact"]:
        bench.wrong.append("kanban-7")
    print(f"  pfx: {run}, {result['states']:,} states; the flows through its cells agree to {right:.1f} digits")


def explicit_chains(bench: Bench) -> None:
    """Writing chains of 11,628 and 98,280 states by reverse, lower and reduce, and reading them back"""
    rings = [bench.write(f"ring-{jobs}", models.ring(jobs)) for jobs in (14, 23)]
    written = [bench.folder / f"chain-{n}.pfx.json" for n in range(2)]
    for command in ("reverse", "lower", "reduce"):
        small, large = bench.run(*(pfx(command, ring, "-o", path) for ring, path in zip(rings, written, strict=True)))
        print(f"  {command}: {large}; {growth(small, large, 98_280 / 11_628)}")
    small, large = bench.run(*(pfx("validate", path) for path in written))
    print(f"  validate: {large}; {growth(small, large, 98_280 / 11_628)}")
    (solved,) = bench.run(solving(written[1], "ctmc"))
    print(f"  solve: {bench.checked('explicit-chains', solved, references.ring_means(23, models.RING_RATES))}")


def lumping(bench: Bench) -> None:
    """Reducing Kanban with 4 cards, in which no states merge, beside solving it"""
    path = bench.write("kanban-4", models.kanban(4))
    reduced, solved = bench.run(pfx("reduce", path, "-o", bench.folder / "reduced.pfx.json"), solving(path, "ctmc"))
    print(f"  reduce: {reduced}\n  solve: {solved}\n  {reduced.megabytes / solved.megabytes:.1f} times the memory")


def _named(*cases: Case) -> dict[str, Case]:
    return {case.__name__.replace("_", "-"): case for case in cases}


GROUPS = {
    "peers": _named(kanban_4, kanban_5, ring, inap, mva, validate),
    "simulator": _named(simulation.simulation, simulation.run_length, simulation.event_rate, coverage.coverage),
    "prism": _named(polling, tandem, cluster),
    "chains": _named(pepa_clients, pepa_tandem, pepa_arrays, immediates, wide, deep, stiff),
    "large": _named(inap_scaling, formats, translate, unfolding, explicit_chains, lumping, kanban_6, kanban_7),
}
