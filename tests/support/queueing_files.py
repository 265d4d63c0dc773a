"""Small JMVA, JSIM and LINE files spelt by hand, and ways to read and write them in the process."""

import json

import numpy as np
import pytest

from pfx.formats.format import ReadOptions
from pfx.formats.source import Source
from pfx.ir.diagnostics import InvalidModel, collecting
from pfx_converters.jmva import JMVA
from pfx_converters.jsim import JSIM
from pfx_converters.line import LINE_JSON
from pfx_converters.pmif import PMIF
from support import errors, solved

FORMATS = (JMVA, JSIM, LINE_JSON)


def read(text):
    """The valid document in a file, and what was said about it."""
    source = Source(text.encode(), "model")
    (found,) = (candidate for candidate in (*FORMATS, PMIF) if candidate.detect(source))
    with collecting() as said:
        document = found.read(source, ReadOptions())
    assert not errors(document)
    return document, said


def model(text):
    return read(text)[0].model


def warnings(text):
    return "\n".join(found.message for found in read(text)[1] if found.severity == "warning")


def faults(text):
    with pytest.raises(InvalidModel) as caught:
        read(text)
    assert all(found.location for found in caught.value.diagnostics)
    return str(caught.value)


def write(target, document):
    """The text, and the losses."""
    with collecting() as said:
        text = target.write(document).text
    return text, [found.message for found in said if found.severity == "loss"]


def round_trip(target, document):
    text, losses = write(target, document)
    assert not losses
    return read(text)[0]


def exact_measures(document, method="auto", **parameters):
    result = solved(document, method, parameters=parameters)
    assert result.exact
    return result.measures


def moments(document):
    """The first two moments of class a's time at the first station: α (−T)⁻¹ 1 and 2 α T⁻² 1."""
    time = document.model.stations[0].service["a"]
    if time.generator:
        initial, generator = np.array(time.initial), np.array(time.generator)
    else:
        rates = np.array(time.rates or [time.rate or 1 / time.mean])
        initial, generator = np.eye(len(rates))[0], np.diag(rates[:-1] * time.proceed, 1) - np.diag(rates)
    inverse = np.linalg.inv(-generator)
    return (initial @ inverse).sum(), 2 * (initial @ inverse @ inverse).sum()


def routes(network):
    return {(r.source, r.job_class, r.target, r.to_class or r.job_class): r.probability for r in network.routes}


# JMVA


def jmva(classes, *stations, more=""):
    """A class is closed if its size is an int or names a $N variable, and otherwise open."""
    listed = "".join(
        f'<closedclass name="{name}" population="{size}" priority="{i}"/>'
        if isinstance(size, int) or str(size).startswith("$N")
        else f'<openclass name="{name}" rate="{size}"/>'
        for i, (name, size) in enumerate(classes.items())
    )
    return (
        f'<model><parameters><classes number="{len(classes)}">{listed}</classes>\n'
        f'<stations number="{len(stations)}">\n{chr(10).join(stations)}</stations>{more}</parameters></model>'
    )


def jmva_station(tag, name, servers=1, **time_and_visits):
    times = "".join(f'<servicetime customerclass="{c}">{s}</servicetime>' for c, (s, _) in time_and_visits.items())
    visits = "".join(f'<visit customerclass="{c}">{v}</visit>' for c, (_, v) in time_and_visits.items())
    inner = f"<servicetimes>{times}</servicetimes><visits>{visits}</visits>"
    return f'<{tag} name="{name}" servers="{servers}">{inner}</{tag}>'


# JSIM. Only the last part of a classPath says anything, so the packages are cut short.


def sub(path, name="x", *inner, value=None, tag="subParameter"):
    text = "".join(inner) if value is None else f"<value>{value}</value>"
    return f'<{tag} classPath="jmt.{path}" name="{name}">{text}</{tag}>'


def parameter(path, name, *inner, value=None):
    return sub(path, name, *inner, value=value, tag="parameter")


def by_class(entries):
    """One entry serves both of the classes a and b."""
    if isinstance(entries, str):
        return f"<refClass>a</refClass><refClass>b</refClass>{entries}"
    return "".join(f"<refClass>{name}</refClass>{entry}" for name, entry in entries.items())


def distribution(family, **fields):
    values = (sub("Double", name.rstrip("_"), value=value) for name, value in fields.items())
    return sub(family) + sub(family + "Par", "distrPar", *values)


def timed(family, **fields):
    return sub("ServiceTimeStrategy", "x", distribution(family, **fields))


def exp(rate):
    return timed("Exponential", lambda_=rate)


def split(**shares):
    entries = (
        sub("EmpiricalEntry", "x", sub("String", value=name), sub("Double", value=share))
        for name, share in shares.items()
    )
    return sub("EmpiricalStrategy", "x", sub("EmpiricalEntry", "x", *entries))


def section(name, *inner):
    return f'<section className="{name}">{"".join(inner)}</section>'


def node(name, middle, route=None, put="TailStrategy", size=-1, drop="drop", queue=""):
    puts = by_class(sub(put) if isinstance(put, str) else {name: sub(each) for name, each in put.items()})
    first = section(
        "Queue",
        parameter("Integer", "size", value=size),
        parameter("String", "dropStrategies", by_class(sub("String", value=drop))),
        queue,
        parameter("FCFSstrategy", "FCFSstrategy"),
        parameter("QueuePutStrategy", "NetStrategy", puts),
    )
    return f'<node name="{name}">{first}{middle}{_router(route)}</node>'


def _router(route):
    return section("Router", parameter("RoutingStrategy", "x", by_class(route or sub("RandomStrategy"))))


def server(times, kind="Server", servers=1, more=""):
    count = "" if kind == "Delay" else parameter("Integer", "maxJobs", value=servers)
    return section(kind, count, parameter("ServiceStrategy", "ServerStrategy", by_class(times)), more)


def source(times, name="src", route=None):
    arrivals = section("RandomSource", parameter("ServiceStrategy", "ServiceStrategy", by_class(times)))
    return f'<node name="{name}">{arrivals}{section("ServiceTunnel")}{_router(route)}</node>'


SINK = f'<node name="out">{section("JobSink")}</node>'
TUNNEL = section("ServiceTunnel")
OPEN = '<userClass name="a" type="open" referenceSource="src"/><userClass name="b" type="open" priority="1" referenceSource="src"/>'  # noqa: E501


def closed(a, b=0, reference="d"):
    return "".join(
        f'<userClass name="{name}" type="closed" customers="{jobs}" referenceSource="{reference}"/>'
        for name, jobs in (("a", a), ("b", b))
    )


def jsim(classes, nodes, links, more=""):
    """`links` is like "src>q q>out". Each node has a line to itself, the first one line 2."""
    pairs = (link.split(">") for link in links.split())
    connections = "".join(f'<connection source="{start}" target="{end}"/>' for start, end in pairs)
    return f"<archive><sim>{classes}\n{chr(10).join(nodes)}\n{connections}{more}</sim></archive>"


def one_queue(middle, both=False, more="", **options):
    """Class a arrives at the rate 1, and with `both` so does b."""
    arrivals = source(exp(1) if both else {"a": exp(1)})
    return jsim(OPEN, [arrivals, node("q", middle, **options), SINK], "src>q q>out", more)


# LINE


def lines_network(text):
    pytest.importorskip("line_solver")
    from line_solver.io.linemodel_io import model_from_dict

    return model_from_dict(json.loads(text))


def lines_results(text, solver, **options):
    """Means and throughputs from LINE's native Python solvers. Its others would download tools."""
    network = lines_network(text)
    run = getattr(pytest.importorskip("line_solver"), solver)(network, lang="python", verbose=False, **options)
    keys = [f"{station.name}.{name.name}" for station in network.get_stations() for name in network.get_classes()]
    tables = {"mean": run.getAvgQLen(), "throughput": run.getAvgTput()}
    return {kind: dict(zip(keys, np.ravel(table), strict=True)) for kind, table in tables.items()}


def line_exp(rate):
    return {"type": "Exp", "params": {"lambda": rate}}


def line(queue=None, both=False, classes=None, nodes=(), matrix=None, **more):
    """Class a, and with `both` also b, arrives at the rate 1 to the queue q."""
    path = {"src": {"q": 1}, "q": {"out": 1}}
    body = {
        "type": "Network",
        "nodes": [
            {"name": "src", "type": "Source", "service": {"a": line_exp(1), **({"b": line_exp(1)} if both else {})}},
            {"name": "q", "type": "Queue", "service": {"a": line_exp(4), "b": line_exp(4)}, **(queue or {})},
            {"name": "out", "type": "Sink"},
            *nodes,
        ],
        "classes": classes or [{"name": "a", "type": "Open"}, {"name": "b", "type": "Open", "priority": 1}],
        "routing": {"type": "matrix", "matrix": matrix or {"a,a": path, "b,b": path}},
    }
    return json.dumps({"format": "line-model", "version": "1.0", "model": body | more}, indent=1)
