"""Each format's row in the table of features, against what its writer does with a model that has the feature."""

import pytest

import pfx
from pfx.formats.format import FEATURES
from pfx.formats.registry import all_formats
from pfx.ir.feature_names import CLOCKS
from support import ROOT, document, mm1, net, transition
from support.networks import network, route, station
from support.pepa import read as pepa
from support.queueing_systems import SYSTEM_FEATURES

pytestmark = pytest.mark.filterwarnings("ignore::pfx.ModelWarning")


def loop(*more, a=3, b=0, measures=(), **first):
    go = transition("go", **{"inputs": "a", "outputs": "b", "rate": 2, **first})
    return document(net({"a": a, "b": b}, go, transition("back", "b", "a", rate=1), *more, measures=measures))


def closed(second, first="one", routes=None, classes=("job",), **fields):
    stations = [station(first, "is", dict.fromkeys(classes, 1)), second]
    routes = routes or [route(*ends, name) for ends in ((first, "two"), ("two", first)) for name in classes]
    model = network(stations, routes, dict.fromkeys(classes, (2, first)), **fields)
    return model if isinstance(model, pfx.Document) else pfx.Document(model=model)


def named(kind, name):
    if kind == "gspn":
        return document(
            net({name: 1, "b": 0}, transition("go", {name: 1}, "b", rate=2), transition("back", "b", {name: 1}, rate=1))
        )
    if kind == "pepa":
        return pepa(f'"{name}" = (go, 2).B; B = (back, 1)."{name}"; "{name}"')
    return closed(station("two", "ps", {"job": 2}), first=name)


def measured(kind):
    model = named(kind, "A")
    extra = document({"kind": "chain", "states": [{"name": "s"}], "measures": [{"name": "twice", "value": "2 * #A"}]})
    return model.replace(model=model.model.replace(measures=extra.model.measures))


def with_parameter(kind):
    if kind == "gspn":
        return loop(rate="r").replace(parameters={"r": 2})
    if kind == "pepa":
        return pepa("r = 2; A = (go, r).B; B = (back, 1).A; A")
    model = named(kind, "A").model_dump(mode="json")["model"]
    model["stations"][1]["service"]["job"]["rate"] = "r"
    return document(model, r=2)


def rush(name, **fields):
    return transition(name, {"b": 2}, {"a": fields.pop("back"), "b": 1}, timing="immediate", **fields)


COXIAN = {"rates": [3, 2], "continue": [0.4]}
SWITCHING = [
    route("one", "two", "x"),
    route("two", "one", "x", to_class="y"),
    route("one", "two", "y"),
    route("two", "one", "y", to_class="x"),
]
PROBES = {
    "parameters": with_parameter,
    "measures": measured,
    "any name": lambda kind: named(kind, "a <b> & ü, module"),
    "immediate transitions": lambda _: loop(rush("i", back=1)),
    "priorities": lambda _: loop(
        rush("i", back=1, priority=2), transition("j", {"b": 2}, {"a": 2}, timing="immediate")
    ),
    "weighted inhibitors": lambda _: loop(inhibitors={"b": 2}),
    "capacities": lambda _: loop(b={"capacity": 2}),
    "guards": lambda _: loop(guard="#a > #b"),
    "k servers": lambda _: loop(servers=2),
    "infinite servers": lambda _: loop(servers="infinite"),
    "marking-dependent rates": lambda _: loop(rate="1 + #b / 2"),
    "marking-dependent arcs": lambda _: loop(transition("flush", {"b": "#b"}, {"a": "#b"}, rate=0.5)),
    "untimed transitions": lambda _: document(net({"a": 1}, transition("go", "a", "a", timing="untimed"))),
    "positions": lambda _: loop(a={"tokens": 3, "position": {"x": 90, "y": 60}}),
    "colours": lambda _: pfx.load(ROOT / "samples/polling.pfx.yaml"),
    "guarded commands": lambda _: pfx.load(ROOT / "samples/backup-link.prism"),
    "class switching": lambda _: closed(station("two", "ps", {"x": 2, "y": 3}), routes=SWITCHING, classes=("x", "y")),
    "many servers": lambda _: closed(station("two", "fcfs", {"x": 2, "y": 2}, servers=2), classes=("x", "y")),
    "speeds": lambda _: closed(station("two", "ps", {"job": 2}, speeds=[1, 1.5])),
    "finite capacity": lambda _: document(mm1(capacity=3)["model"], load=1, servers=1),
    "phase-type FCFS": lambda _: closed(station("two", "fcfs", {"job": COXIAN})),
    "MSCCC": lambda _: closed(station("two", "msccc", {"x": 2, "y": 2}, servers=2, class_limit=1), classes=("x", "y")),
    "hiding": lambda _: pepa("A = (go, 2).B; B = (back, 1).A; A/{go} <go> A"),
    "arrays": lambda _: pepa("A = (go, 2).B; B = (back, 1).A; A[3]"),
    "passive weights": lambda _: pepa(
        "A = (go, 0.5 * infty).B + (go, infty).A; B = (back, 1).A; C = (go, 2).C; A <go> C"
    ),
    "finite families": lambda _: pepa("Q(n) = [n < 3] (up, 1).Q(n + 1) + [n > 0] (down, 2).Q(n - 1); Q(0)"),
    "infinite families": lambda _: pepa("Q(n) = (up, 1).Q(n + 1) + [n > 0] (down, 2).Q(n - 1); Q(0)"),
}
CLAIMS = [
    pytest.param(target, feature, id=f"{target.name}-{feature}")
    for target in all_formats()
    if not target.name.startswith("pfx-")
    for feature in target.features
    if feature in PROBES or feature not in SYSTEM_FEATURES  # tests/queueing_files/test_systems.py has those
    if feature not in CLOCKS  # and tests/petri/test_general_files.py these
]


def test_every_feature_has_a_probe():
    assert set(PROBES) >= {feature for features in FEATURES.values() for feature in features}


@pytest.mark.parametrize(("target", "feature"), CLAIMS)
def test_the_table_tells_the_truth(target, feature, tmp_path):
    model, path = PROBES[feature](target.kinds[0]), tmp_path / f"model{target.extensions[0]}"
    if target.features[feature] == "refused":
        with pytest.raises(pfx.NoAnswer):
            pfx.save(model, path, format=target.name)
        assert not path.exists()
    elif feature == "untimed transitions":
        pfx.save(model, path, format=target.name)
        with pytest.raises(pfx.InvalidModel, match="untimed"):
            pfx.solve(path)
    else:
        pfx.save(model, path, format=target.name, verify=target.read is not None)
        assert path.exists()
