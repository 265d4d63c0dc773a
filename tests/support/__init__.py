"""Helpers for all tests. The modules of this package hold those for one kind of model or file."""

import io
import json
import warnings
from collections import Counter
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import dataclass
from pathlib import Path
from unittest.mock import patch

import pfx
from pfx.ir.binding import bind
from pfx.ir.document import Document
from pfx.kinds.check import check

ROOT = Path(__file__).parents[2]
SAMPLES = ROOT / "samples"


def document(model, **parameters):
    """A document from a model in the native format's keys."""
    return Document.model_validate({"parameters": parameters, "model": model})


def bound(model, **parameters):
    return bind(document(model, **parameters))


def errors(model):
    """What the checks find wrong with a document."""
    return [str(found) for found in check(model) if found.severity == "error"]


def transition(name, inputs="", outputs="", inhibitors="", **fields):
    """Each side is a table of multiplicities by place, or names of places such as "a a b"."""

    def arcs(side):
        counted = Counter(side.split()) if isinstance(side, str) else side
        return [{"place": place, "multiplicity": count} for place, count in counted.items()]

    return {"name": name, "inputs": arcs(inputs), "outputs": arcs(outputs), "inhibitors": arcs(inhibitors), **fields}


def net(places, *transitions, capacities=None, **fields):
    """A net in the native format's keys. `places` has each place's tokens, or all its fields.

    A transition comes from `transition`, or is (name, rate or fields, inputs, outputs, inhibitors).
    """

    def place(name, given):
        capacity = {"capacity": capacities[name]} if name in (capacities or {}) else {}
        return {"name": name, **(given if isinstance(given, dict) else {"tokens": given}), **capacity}

    def from_tuple(name, timing, *sides):
        return transition(name, *sides, **(timing if isinstance(timing, dict) else {"rate": timing}))

    listed = [each if isinstance(each, dict) else from_tuple(*each) for each in transitions]
    return {"kind": "gspn", "places": [place(*each) for each in places.items()], "transitions": listed, **fields}


def dynamics_of(model, passive_ok=False):
    from pfx.solvers.fixed_point import prepare

    return prepare(model, passive_ok)[1]


def solved(model, method="auto", **options):
    """The result for a model in the native format's keys, a document or a path, without its warnings."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return pfx.solve(document(model) if isinstance(model, dict) else model, method, **options)


@dataclass
class Ran:
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


def pfx_command(*arguments, stdin=b""):
    """Run the command in this process."""
    from pfx.cli.main import main

    out, err = (io.TextIOWrapper(io.BytesIO(), encoding="utf-8", write_through=True) for _ in range(2))
    with redirect_stdout(out), redirect_stderr(err), patch("sys.stdin", io.TextIOWrapper(io.BytesIO(stdin))):
        try:
            main([str(argument) for argument in arguments])
        except SystemExit as stop:
            status = stop.code
    return Ran(status, out.buffer.getvalue().decode(errors="replace"), err.buffer.getvalue().decode())


def mm1(load=1, **station):
    """An M/M/c queue `q` with the parameters load and servers, and service rate 2, as a native document."""
    model = {
        "kind": "queueing_network",
        "classes": [{"name": "job"}],
        "stations": [
            {"name": "q", "discipline": "fcfs", "servers": "servers", "service": {"job": {"rate": 2}}} | station
        ],
        "arrivals": [{"station": station.get("name", "q"), "class": "job", "rate": "load"}],
    }
    return {"pfx": 1, "parameters": {"load": load, "servers": 1}, "model": model}


def saved(folder, data, name="model.pfx.json"):
    path = folder / name
    path.write_text(data if isinstance(data, str) else json.dumps(data, indent=1), encoding="utf-8")
    return path
