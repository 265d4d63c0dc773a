import pytest
from pytest import approx

from support import SAMPLES
from support.queueing_files import (
    OPEN,
    SINK,
    TUNNEL,
    by_class,
    closed,
    distribution,
    exact_measures,
    exp,
    faults,
    jsim,
    model,
    moments,
    node,
    one_queue,
    parameter,
    read,
    routes,
    section,
    server,
    source,
    split,
    sub,
    timed,
    warnings,
)

PLAIN = server(exp(4))
LIMITED = server(exp(4), "PSServer", more=parameter("Integer", "maxRunning", value=2))
DELAY = node("d", server(exp(1), "Delay"))


def load_dependent(function):
    fields = sub("Integer", "from", value=1), distribution("Exponential", lambda_=99), sub("String", value=function)
    return sub("LoadDependentStrategy", "x", sub("LDParameter", "x", sub("LDParameter", "x", *fields)))


def sharing(strategy, weights=(1, 1)):
    listed = {name: sub("Double", value=weight) for name, weight in zip("ab", weights, strict=True)}
    more = parameter("PSStrategy", "PSStrategy", by_class(sub(strategy)))
    return server(exp(4), "PSServer", more=more + parameter("Double", "serviceWeights", by_class(listed)))


def phase_type():
    def matrix(name, rows):
        return sub("Object", name, *(sub("Object", "vector", *(sub("Double", value=x) for x in row)) for row in rows))

    fields = matrix("alpha", [[1, 0]]), matrix("T", [[-8, 4], [8, -8]])
    return sub("ServiceTimeStrategy", "x", sub("PhaseTypeDistr"), sub("PhaseTypePar", "distrPar", *fields))


def preload(**jobs):
    entry = '<stationPopulations stationName="{}"><classPopulation refClass="a" population="{}"/></stationPopulations>'
    return f"<preload>{''.join(entry.format(*pair) for pair in jobs.items())}</preload>"


@pytest.mark.parametrize(
    ("time", "mean", "second_moment"),
    [
        (timed("Erlang", alpha=6, r=3), 0.5, 12 / 36),
        (timed("GammaDistr", alpha=2, beta=0.25), 0.5, 6 / 16),
        (timed("HyperExp", p=0.25, lambda1=1, lambda2=3), 0.5, 0.5 + 1.5 / 9),
        (timed("CoxianDistr", lambda0=4, lambda1=1, phi0=0.75), 0.5, 2 / 16 + 0.25 * (0.5 + 2)),
        (phase_type(), 0.375, 0.3125),
        (load_dependent("1 / sqrt(4)"), 0.5, 0.5),
    ],
)
def test_service_times_have_their_textbook_moments(time, mean, second_moment):
    assert moments(read(one_queue(server(time)))[0]) == approx((mean, second_moment))


@pytest.mark.parametrize(
    ("middle", "options", "discipline"),
    [
        (server(exp(4), "Delay"), {"put": "SJFStrategy"}, "is"),
        (sharing("DPSStrategy", (2, 2.0)), {"both": True}, "ps"),
        (server(exp(4), "PreemptiveServer"), {"put": "LCFSPRStrategy"}, "lcfspr"),
        (PLAIN, {"put": "TailStrategyPriority"}, "fcfs"),
        (server(exp(4), "PSServer", more=parameter("Boolean", "PSPriorityUsed", value="false")), {"both": True}, "ps"),
        (server({"a": exp(3), "b": exp(3.000000000003)}), {"put": "RandStrategy", "both": True}, "random"),
        (PLAIN, {"drop": "BAS blocking", "route": sub("RoundRobinStrategy")}, "fcfs"),
        (PLAIN, {"queue": parameter("Impatience", "Impatience", by_class(sub("Impatience", value="null")))}, "fcfs"),
        (server({"a": exp(4), "b": timed("Pareto")}), {"route": {"a": split(out=1), "b": split(q=7)}}, "fcfs"),
        (server(exp(4), more=parameter("HashMap", "advancedFeatures", sub("String", "serverNames"))), {}, "fcfs"),
        (PLAIN, {"more": '<blockingRegion name="r"><globalConstraint maxJobs="-1"/></blockingRegion>'}, "fcfs"),
    ],
)
def test_what_is_harmless(middle, options, discipline):
    assert model(one_queue(middle, **options)).stations[0].discipline == discipline


@pytest.mark.parametrize(
    ("function", "mean"),
    [
        ("log(1000)", 3),
        ("LN(e ^ 2) + log2(8)", 5),
        ("2 * 5 % 3", 4),
        ("3 + -7 % 5", 1),
        ("5 + -2^2", 1),
        ("2^3^2", 512),
        ("1/2sqrt(16)", 2),
        ("gamma(4) * cot(pi/4) + erf(0) + abs(-1e-1)", 6.1),
    ],
)
def test_a_function_means_what_it_does_in_jmt(function, mean):
    assert moments(read(one_queue(server(load_dependent(function))))[0])[0] == approx(mean)


@pytest.mark.parametrize(
    ("function", "fault"),
    [("1,5", "unexpected ','"), ("rand(2)", "random"), ("ln(0)", "no value"), ("(1", "lacks"), ("(" * 999, "deeply")],
)
def test_a_bad_function_is_named(function, fault):
    assert fault in faults(one_queue(server(load_dependent(function))))


def test_an_infinite_rate_takes_no_time():
    assert model(one_queue(server(exp("Infinity"), "Delay"))).stations[0].service["a"].mean == 0


def test_fields_that_look_like_others():
    retrial = parameter("ServiceStrategy", "retrialDistributions", by_class(exp(9)))
    visits = parameter("Integer", "numberOfVisits", by_class(sub("Integer", value=5)))
    text = one_queue(server(exp(4), servers=2, more=visits), size=3, queue=retrial)
    (queue,) = model(text).stations
    assert (queue.servers, queue.capacity, queue.service["a"].rate) == (2, 3, 4)
    assert "numberOfVisits" in warnings(text)


def test_entries_without_labels_are_in_class_order():
    times = section("Delay", parameter("ServiceStrategy", "ServiceStrategy", exp(2), exp(3)))
    assert [time.rate for time in model(one_queue(times)).stations[0].service.values()] == [2, 3]


@pytest.mark.parametrize(
    ("middle", "options", "named"),
    [
        (server(timed("Zipf")), {}, "distribution Zipf"),
        (server(timed("MMPP2Distr")), {}, "needs the fields lambda0"),
        (server(timed("Erlang", r=2, alpha=3)), {}, "by position"),
        (server(timed("Erlang", alpha=3, r=10**12)), {}, "too many phases"),
        (server({"b": exp(1)}), {}, "does not serve it"),
        (PLAIN, {"put": {"a": "HeadStrategy", "b": "TailStrategy"}, "both": True}, "differs by class"),
        (server(exp(4), "PreemptiveServer"), {"put": "SRPTStrategy"}, "SRPTStrategy"),
        (sharing("DPSStrategyPriority"), {"both": True}, "priorities with processor sharing"),
        (PLAIN, {"size": 3, "drop": "bounce"}, "unknown drop rule 'bounce'"),
        (PLAIN, {"size": 3, "drop": "retrial"}, "retrial time of class 'a' at 'q' is missing"),
        (LIMITED, {"size": 5}, "(maxRunning) and a capacity"),
        (LIMITED, {"put": "HeadStrategy"}, "(maxRunning) and a line that is not FCFS"),
        (
            server(exp(4), more=parameter("Integer", "serversNumRequired", by_class(sub("Integer", value=2)))),
            {},
            "at once",
        ),
        (server(exp(4), more=parameter("ServiceStrategy", "SwitchoverStrategy")), {}, "SwitchoverStrategy"),
        (server(exp(4), "GatedPollingServer"), {}, "GatedPollingServer"),
        (PLAIN, {"route": split(out=0.9)}, "sum to 0.9"),
        (PLAIN, {"route": split(q=0.5, out=0.5)}, "no connection"),
        (PLAIN, {"route": sub("DisabledRoutingStrategy")}, "no route"),
    ],
)
def test_refusals(middle, options, named):
    assert named in faults(one_queue(middle, **options))


def test_all_obstacles_come_at_once_with_their_lines_and_unreached_ones_do_not():
    nodes = [
        source({"a": timed("Zipf")}),
        node("c", section("Cache")),
        node("q", server(timed("Cauchy")), route=sub("ShortestResponseTimeRoutingStrategy")),
        node("apart", server(timed("Levy"))),
        node("perhaps", PLAIN, route=sub("DisabledRoutingStrategy")),
        SINK,
    ]
    found = faults(jsim(OPEN, nodes, "src>c c>q c>perhaps q>q q>out apart>out perhaps>out")).splitlines()
    wanted = [(2, "Zipf"), (3, "'c' is a Cache"), (4, "shortest response time"), (4, "Cauchy")]
    assert len(found) == len(wanted)
    assert all(any(text.startswith(f"model:{row}:") and words in text for text in found) for row, words in wanted)


def test_a_loop_of_routers_is_removed_exactly():
    nodes = [
        source({"a": exp(3)}),
        node("r", TUNNEL, split(p=0.5, s=0.5)),
        node("s", section("LogTunnel"), split(r=0.25, s=0.5, q=0.25)),
        node("p", PLAIN, split(s=0.3, out=0.7)),
        node("q", PLAIN),
        SINK,
    ]
    network = model(jsim(OPEN, nodes, "src>r r>p r>s s>r s>s s>q p>s p>out q>out"))
    assert {arrival.station: arrival.rate for arrival in network.arrivals} == approx({"p": 2, "q": 1})
    assert routes(network) == approx({("p", "a", "p", "a"): 0.1, ("p", "a", "q", "a"): 0.2})


def test_a_loop_that_takes_no_time_and_has_no_exit_is_a_fault():
    assert "for ever" in faults(jsim(OPEN, [source(exp(1)), node("r", TUNNEL), node("s", TUNNEL)], "src>r r>s s>r"))


def test_a_switch_divides_by_its_row_and_then_routes_the_new_class():
    row = sub("Float", "row", by_class({"a": sub("Float", value=1), "b": sub("Float", value=3)}))
    switch = section("ClassSwitch", parameter("Object", "matrix", by_class(row)))
    nodes = [DELAY, node("c", switch, {"a": split(d=1), "b": split(q=1)}), node("q", PLAIN)]
    found = routes(model(jsim(closed(2), nodes, "d>c c>d c>q q>d")))
    assert (found["d", "a", "d", "a"], found["d", "a", "q", "b"], found["d", "b", "q", "b"]) == (0.25, 0.75, 0.75)


def test_a_router_may_switch_class():
    classes = sub("EmpiricalEntry", "x", sub("EmpiricalEntry", "x", sub("String", value="b"), sub("Double", value=1)))
    choice = sub("Parameter", "x", sub("String", value="d"), sub("Double", value=1), classes)
    route = sub("ClassSwitchRoutingStrategy", "x", sub("Parameter", "x", choice))
    network = model(jsim(closed(1), [node("d", PLAIN, route)], "d>d"))
    assert routes(network) == {("d", "a", "d", "b"): 1, ("d", "b", "d", "b"): 1}


def test_random_routing_keeps_a_closed_class_from_the_sink():
    network = model(jsim(closed(2), [DELAY, node("q", PLAIN), SINK], "d>q q>d q>q q>out"))
    assert routes(network)["q", "a", "d", "a"] == 0.5
    assert "leave through the sink" in faults(jsim(closed(2), [node("d", PLAIN, split(out=1)), SINK], "d>out"))


def test_customers_outrank_the_preload():
    text = jsim(closed(5), [DELAY, node("q", PLAIN)], "d>q q>d", preload(q=2))
    assert model(text).classes[0].population == 5
    assert "runs the 2 in <preload>" in warnings(text)
    apart = model(jsim(closed(5), [DELAY, node("q", PLAIN)], "d>d q>q", preload(d=3, q=2)))
    assert (apart.classes[0].population, apart.stations[1].preload) == (3, {"a": 2})


def test_a_capacity_matters_only_if_closed_jobs_can_exceed_it():
    nodes = [DELAY, node("q", PLAIN, size=3, drop="BAS blocking")]
    assert model(jsim(closed(3), nodes, "d>q q>d")).stations[1].capacity is None
    assert model(jsim(closed(4), nodes, "d>q q>d")).stations[1].when_full == {"a": "block"}


def test_arrivals_from_every_source_count():
    nodes = [source({"a": exp(1)}), source({"a": exp(2)}, "other"), node("q", PLAIN), SINK]
    text = jsim(OPEN, nodes, "src>q other>q q>out")
    assert model(text).arrivals[0].rate == 3
    assert "not its reference source" in warnings(text)


def test_the_sample_is_a_finite_source_queue():
    # A machine runs for 10 and needs 2 + 4/4 of repair: the birth-death weights of 0 to 4 broken machines.
    weights = [1, 4 * 0.3, 4 * 3 * 0.3**2 / 2, 4 * 3 * 2 * 0.3**3 / 4, 4 * 3 * 2 * 0.3**4 / 8]
    measures = exact_measures(read((SAMPLES / "repair-shop.jsimg").read_text())[0])
    assert measures["mean"]["Workshop"] == approx(sum(n * w for n, w in enumerate(weights)) / sum(weights))


def test_limited_processor_sharing_keeps_the_other_jobs_waiting():
    (queue,) = model(one_queue(LIMITED)).stations
    assert (queue.discipline, queue.capacity, dict(queue.when_full)) == ("ps", 2, {"a": "wait"})


@pytest.mark.parametrize("tag", ["classSize", "classMemorySize"])
def test_a_size_in_a_region_under_either_name(tag):
    parts = f'<regionNode nodeName="q"/><globalMemoryConstraint maxMemory="6"/><{tag} jobClass="a" size="3"/>'
    (region,) = model(one_queue(PLAIN, more=f'<blockingRegion name="r">{parts}</blockingRegion>')).regions
    assert (region.memory, dict(region.sizes), dict(region.when_full)) == (6, {"a": 3}, {"a": "wait"})
