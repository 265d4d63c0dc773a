"""A built model is the one that its file describes, and has the numbers of the closed forms."""

import pytest
from pytest import approx

import pfx
from support import SAMPLES


def service():
    shop = pfx.Network("shop", parameters={"load": 4})
    shop.station("web", "ps", mean=0.1)
    shop.station("db", rate=10)
    shop.arrivals("web", rate="load")
    shop.route("web", "db", probability=0.5)
    return shop


def test_two_stations_keep_their_parameter_through_a_file(tmp_path):
    assert pfx.solve(service()).measures["mean"]["web"] == approx(0.4 / 0.6)
    pfx.save(service(), tmp_path / "shop.pfx.yaml")
    assert "rate: load" in (tmp_path / "shop.pfx.yaml").read_text()
    assert pfx.solve(tmp_path / "shop.pfx.yaml", parameters={"load": 8}).measures["mean"]["db"] == approx(0.4 / 0.6)


def test_several_classes_declared_last():
    shop = pfx.Network(parameters={"load": 2.5})
    shop.station("cpu", "ps", service={"api": {"mean": 0.04}}, mean=0.5)
    shop.station("db", servers=2, rate=8)
    shop.station("idle", "is", mean={"batch": 10})
    shop.arrivals("cpu", rate="load", job_class="api")
    shop.route("cpu", "db", "cpu", probability=0.5, job_class="api")
    shop.route("idle", "cpu")
    shop.route("cpu", "db", "idle", job_class="batch")
    shop.job_class("api")
    shop.job_class("batch", population=2, start="idle")
    assert shop.build().model == pfx.load(SAMPLES / "shop.pfx.json").model


def test_forks_regions_and_general_times():
    site = pfx.Network()
    site.job_class("request")
    site.arrivals("balancer", rate="requests")
    site.add("router", "balancer", routing={"rule": "shortest_queue"})
    for host in ("web1", "web2"):
        site.station(host, "ps", servers="web_servers", mean=0.04)
        site.route("balancer", host, "fan_out")
    site.station("search", servers="search_servers", mean=0.02)
    site.station("link", "is", service={"deterministic": 0.01})
    site.station("db", "ps", servers="db_servers", service={"lognormal": {"mu": -3.5, "sigma": 0.7}})
    site.add("fork", "fan_out")
    site.add("join", "gather")
    site.add("region", "pool", nodes=["link", "db"], capacity="connections", when_full="wait")
    site.route("fan_out", "search", "gather")
    site.route("fan_out", "link", "db", "gather")
    built, read = site._unchecked().model, pfx.load(SAMPLES / "web-service.pfx.yaml").model
    assert set(built.routes) == set(read.routes)
    assert built.replace(routes=()) == read.replace(routes=())


def test_paths_that_end_alike_share_their_steps():
    line = pfx.Network()
    for name in "abcd":
        line.station(name, rate=4)
    for first in "ab":
        line.arrivals(first, rate=1)
        line.route(first, "c", "d")
    line.measure("empty", "#d == 0")
    assert pfx.solve(line).measures["probability"]["empty"] == approx(0.5)


def test_a_path_goes_on_in_the_class_that_it_switched_to():
    line = pfx.Network()
    line.job_class("raw")
    line.job_class("done")
    line.station("a", rate={"raw": 2})
    line.station("b", rate={"done": 2})
    line.station("c", rate={"done": 3})
    line.arrivals("a", rate=1, job_class="raw")
    line.route("a", "b", "c", to_class="done")
    assert pfx.solve(line).measures["mean"]["c.done"] == approx(0.5)


def test_a_net_with_each_timing():
    """A cycle takes 1/2 up, and then a repair of 3 in one case of four."""
    machine = pfx.PetriNet(parameters={"repair_time": 3})
    machine.place("up", 1)
    machine.place("failed")
    machine.place("down")
    machine.transition("fail", "up", "failed", rate=2)
    machine.transition("restart", ["failed"], {"up": 1}, weight=3)
    machine.transition("break", "failed", "down", weight=1)
    machine.transition("repair", "down", "up", time={"deterministic": "repair_time"}, inhibitors="up")
    assert pfx.solve(machine).measures["mean"]["up"] == approx(0.5 / (0.5 + 3 / 4))


def test_a_coloured_net():
    lamps = pfx.PetriNet(classes=[{"name": "Lamp", "colours": ["a", "b"]}], variables={"x": "Lamp"})
    lamps.place("on", "<all>", domain=["Lamp"])
    lamps.place("off", domain=["Lamp"])
    lamps.transition("fail", {"on": "<x>"}, {"off": "<x>"}, rate=1)
    lamps.transition("mend", {"off": "<x>"}, {"on": "<x>"}, rate=3)
    assert pfx.solve(lamps).measures["mean"]["on"] == approx(2 * 0.75)


def test_a_composition_of_a_block_a_builder_and_a_file(tmp_path):
    (tmp_path / "lamp.pepa").write_text("r = 1; On = (off, r).Off; Off = (on, 3).On; On")
    inner = pfx.Network(parameters={"speed": 100})
    inner.station("cpu", rate="speed")
    inner.arrivals("cpu", port="enter")
    inner.route("cpu", port="leave")
    system = pfx.Composition(parameters={"load": 1})
    system.block("users", "poisson", rate="load")
    system.component("host", inner, speed="load + 1")
    system.block("disk", "queue", rate=8)
    system.component("lamp", tmp_path / "lamp.pepa", r="load")
    system.connect("users.depart", "host.enter")
    system.connect("host.leave", "disk.arrive", probability=0.5)
    found = pfx.solve(system, parameters={"load": 3}).measures
    assert (found["mean"]["host.cpu"], found["throughput"]["disk.depart"]) == approx((3, 1.5))
    assert found["throughput"]["lamp.off"] == approx(1.5)
    system.component("other", inner, sped=2)
    with pytest.raises(pfx.InvalidModel, match="did you mean 'speed'"):
        system.build()


@pytest.mark.parametrize(
    ("mistake", "said"),
    [
        (lambda shop: shop.station("x", rate=1, capcity=2), "did you mean 'capacity'"),
        (lambda shop: shop.station("x", rat=1), "did you mean 'rate'"),
        (lambda shop: shop.station("x", "fcsf", rate=1), "did you mean 'fcfs'"),
        (lambda shop: shop.station("x", rate="2 *"), "in the expression '2 \\*'"),
        (lambda shop: shop.station("x", rate=1, mean=1), "two service times"),
        (lambda shop: shop.station("x"), "no service time"),
        (lambda shop: shop.station("x", service={"determinstic": 1}), "did you mean 'deterministic'"),
        (lambda shop: shop.station("x", service={"lognorml": {"mu": 1, "sigma": 1}}), "did you mean 'lognormal'"),
        (lambda shop: shop.station("x", rate=1, when_full="blok"), r"'when_full' must be .*stations.when_full\)"),
        (lambda shop: shop.add("frok", "x"), "did you mean 'fork'"),
        (lambda shop: shop.add("region", "x"), "lacks the key 'nodes'"),
        (lambda shop: shop.route("web"), "two nodes"),
        (lambda shop: shop.route("web", "db", 0.5), "must be text, but is 0.5"),
        (lambda shop: shop.route("web", "db", "web", probabilty=0.5), "did you mean 'probability'"),
        (lambda shop: shop.arrivals("web", rate=1, jobclass="job"), "did you mean 'job_class'"),
        (lambda shop: pfx.Network(parameter={"a": 1}), "did you mean 'parameters'"),
        (lambda shop: pfx.Network(parameters={"a": "1 +"}), "in the expression"),
        (lambda shop: pfx.PetriNet().transition("t", "p"), "has no rate, time or weight"),
        (lambda shop: pfx.PetriNet().transition("t", "p", rte=1), "did you mean 'rate'"),
    ],
)
def test_a_mistake_is_raised_at_its_line_and_changes_nothing(mistake, said):
    shop = service()
    with pytest.raises(pfx.PfxError, match=said):
        mistake(shop)
    assert shop.build() == service().build()


def test_a_wrong_name_is_found_when_the_model_is_used():
    shop = service()
    shop.route("db", "wbe", probability=0.1)
    with pytest.raises(pfx.InvalidModel, match="did you mean 'web'"):
        pfx.solve(shop)
    shop.job_class("a")
    shop.job_class("b")
    assert "have no class" in pfx.validate(shop)[0].message
    assert repr(shop) == "<pfx.Network 'shop' (classes: 2, stations: 2, arrivals: 1, routes: 2)>"
