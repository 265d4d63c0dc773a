"""The other tools, each as a whole process: `python peers.py NAME MODEL` prints the means as JSON."""

import json
import sys
from typing import Any


def _steady_state(chain: Any) -> Any:
    """Storm at its fastest: GMMXX, with soundness off."""
    import numpy as np
    import stormpy

    environment = stormpy.Environment()
    environment.solver().force_soundness = False
    environment.solver().set_linear_equation_solver_type(stormpy.environments.EquationSolverType.GMMXX)
    solution = stormpy.analysis.compute_steady_state_distribution(chain, environment=environment)
    return np.array(solution.get_value_vector())


def storm_prism(path: str) -> dict[str, float]:
    """The rewards of a PRISM file, from one solution of its chain."""
    import stormpy

    chain = stormpy.build_model(stormpy.parse_prism_program(path, prism_compatibility=True))
    probabilities = _steady_state(chain)
    return {name: float(probabilities @ reward.state_rewards) for name, reward in chain.reward_models.items()}


def storm(network: dict[str, Any]) -> dict[str, float]:
    import stormpy
    import stormpy.gspn

    builder = stormpy.gspn.GspnBuilder()
    most = max(place["tokens"] for place in network["places"])
    for place in network["places"]:
        builder.add_place(most, place["tokens"], place["name"])
    for transition in network["transitions"]:
        builder.add_timed_transition(0, transition["rate"], 1, transition["name"])
        for arc in transition["inputs"]:
            builder.add_input_arc(arc["place"], transition["name"])
        for arc in transition["outputs"]:
            builder.add_output_arc(transition["name"], arc["place"], 1)
    jani, _ = stormpy.gspn.build_jani_model(builder.build_gspn())
    options = stormpy.BuilderOptions()
    options.set_build_state_valuations(True)
    chain = stormpy.build_model(jani, options=options)
    probabilities = _steady_state(chain)
    variable = jani.expression_manager.get_variable
    names = [place["name"] for place in network["places"]]
    return {name: float(probabilities @ chain.state_valuations.get_int64_values(variable(name))) for name in names}


def _line_network(network: dict[str, Any]) -> Any:
    import line_solver as line

    model = line.Network("benchmark")
    disciplines = {"fcfs": line.SchedStrategy.FCFS, "ps": line.SchedStrategy.PS}
    queues = {s["name"]: line.Queue(model, s["name"], disciplines[s["discipline"]]) for s in network["stations"]}
    arrivals = network.get("arrivals", [])
    if arrivals:
        source, sink = line.Source(model, "source"), line.Sink(model, "sink")
        classes = {"job": line.OpenClass(model, "job")}
    else:
        classes = {
            c["name"]: line.ClosedClass(model, c["name"], c["population"], queues[c["start"]])
            for c in network["classes"]
        }
    for station in network["stations"]:
        for name, service in station["service"].items():
            queues[station["name"]].set_service(classes[name], line.Exp(service["rate"]))
    routing, leaving = model.init_routing_matrix(), dict.fromkeys(queues, 1.0)
    for route in network["routes"]:
        job_class, probability = classes[route["class"]], route.get("probability", 1.0)
        routing.set(job_class, job_class, queues[route["from"]], queues[route["to"]], probability)
        leaving[route["from"]] -= probability
    if arrivals:
        job, total = classes["job"], sum(arrival["rate"] for arrival in arrivals)
        source.set_arrival(job, line.Exp(total))
        for arrival in arrivals:
            routing.set(job, job, source, queues[arrival["station"]], arrival["rate"] / total)
        for name, probability in leaving.items():
            routing.set(job, job, queues[name], sink, probability)
    model.link(routing)
    return model


def _line_means(solver: Any, network: dict[str, Any]) -> dict[str, float]:
    lengths = solver.getAvgQLen()
    return {station["name"]: float(sum(lengths[i])) for i, station in enumerate(network["stations"])}


def line_inap(network: dict[str, Any]) -> dict[str, float]:
    from line_solver import SolverAG

    return _line_means(SolverAG(_line_network(network), "inapinf", lang="python", tol=1e-9, max_iter=10_000), network)


def line_mva(network: dict[str, Any]) -> dict[str, float]:
    from line_solver import SolverMVA

    return _line_means(SolverMVA(_line_network(network), "exact", lang="python"), network)


def ciw(network: dict[str, Any]) -> dict[str, Any]:
    """A line of queues with Erlang service, for a fixed time. It also says how many services it completed."""
    import ciw

    stations, duration = network["stations"], 20_000
    stages = [station["service"]["job"]["rates"] for station in stations]
    model = ciw.create_network(
        arrival_distributions=[ciw.dists.Exponential(network["arrivals"][0]["rate"]), *[None] * len(stations[1:])],
        service_distributions=[ciw.dists.Gamma(len(rates), 1 / rates[0]) for rates in stages],
        routing=[[float(j == i + 1) for j in range(len(stations))] for i in range(len(stations))],
        number_of_servers=[1] * len(stations),
    )
    ciw.seed(0)
    (simulation := ciw.Simulation(model)).simulate_until_max_time(duration)
    records, means = simulation.get_all_records(), {station["name"]: 0.0 for station in stations}
    for record in records:
        means[stations[record.node - 1]["name"]] += (record.exit_date - record.arrival_date) / duration
    return {"completions": len(records), "measures": {"mean": means}}


def _result(peer: str, path: str) -> dict[str, Any]:
    if peer != "ciw":
        return {"measures": {"mean": _means(peer, path)}}
    with open(path, encoding="utf-8") as file:
        return ciw(json.load(file)["model"])


def _means(peer: str, path: str) -> dict[str, float]:
    if path.endswith(".prism"):
        return storm_prism(path)
    with open(path, encoding="utf-8") as file:
        return {"storm": storm, "line-inap": line_inap, "line-mva": line_mva}[peer](json.load(file)["model"])


if __name__ == "__main__":
    print("\n" + json.dumps(_result(*sys.argv[1:])))
