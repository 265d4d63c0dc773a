"""Helpers for all tests."""

import io
import json
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import dataclass
from pathlib import Path
from unittest.mock import patch

from pfx.ir.binding import bind
from pfx.ir.document import Document

ROOT = Path(__file__).parents[2]
SAMPLES = ROOT / "samples"


def document(model, **parameters):
    """A document from a model in the native format's keys."""
    return Document.model_validate({"parameters": parameters, "model": model})


def bound(model, **parameters):
    return bind(document(model, **parameters))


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
