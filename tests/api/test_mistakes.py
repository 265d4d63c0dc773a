"""A mistake in a call is a PfxError that says what to do, and is still what Python or pydantic would raise."""

import inspect
import itertools
import json
import pickle
import subprocess
import sys
from fractions import Fraction

import numpy as np
import pydantic
import pytest

import pfx
from support import SAMPLES, mm1

QUEUE = pfx.Document.model_validate(mm1())
FUNCTIONS = [public for name in pfx.__all__ if inspect.isfunction(public := getattr(pfx, name))]


@pytest.mark.parametrize(
    ("call", "said"),
    [
        (lambda: pfx.solve(QUEUE, {"n": 7}), "write parameters={'n': 7}"),
        (lambda: pfx.info(QUEUE, {"n": 7}), "write parameters={'n': 7}"),
        (lambda: pfx.solve(QUEUE, paramters={}), "did you mean 'parameters'"),
        (lambda: pfx.solve(QUEUE, "ctcm"), "did you mean 'ctmc'"),
        (lambda: pfx.solve(QUEUE, qbd="spectrl"), "did you mean 'spectral'"),
        (lambda: pfx.solve(QUEUE, exact="no"), "exact must be True or False, but is the text 'no'"),
        (lambda: pfx.solve(QUEUE, seed=1.5), "seed must be a whole number"),
        (lambda: pfx.solve(QUEUE, parameters={"load": [1, 2]}), "parameters['load'] must be a number or text"),
        (lambda: pfx.solve(QUEUE, "auto", method="ctmc"), "'method' twice"),
        (lambda: pfx.solve(None), "model must be a Document, a builder, a dict or a path, but is None"),
        (lambda: pfx.solve(), "solve() needs the argument 'model'"),
        (lambda: pfx.sweep(QUEUE, {"load": "12"}), "must be a list, but is the text '12'; write [12]"),
        (lambda: pfx.sweep(QUEUE, {"load": [1, "a"]}), "an item of over['load'] must be a number"),
        (lambda: pfx.sweep(QUEUE, {"load": [1]}, tolerence=0.1), "did you mean 'tolerance'"),
        (lambda: pfx.transient(QUEUE, 5), "write [5]"),
        (lambda: pfx.query(QUEUE, [3]), "an item of properties must be text"),
        (lambda: pfx.load("a\0b"), "which no path may have"),
        (lambda: pfx.sweep(QUEUE, {"load": [1]}, checkpoint=""), "checkpoint is empty"),
        (lambda: pfx.solve(QUEUE, measures={"": "q"}), "needs a name"),
        (lambda: QUEUE.parameters.update(load=3), "or give parameters="),
        (lambda: pfx.Limits(state=5), "did you mean 'states'"),
        (lambda: pfx.Limits(states="many"), "states must be a number"),
        (lambda: QUEUE.replace(nme="x"), "did you mean 'name'"),
        (lambda: QUEUE.model.replace(staions=()), "did you mean 'stations'"),
    ],
)
def test_a_wrong_argument(call, said):
    with pytest.raises(pfx.UsageError) as raised:
        call()
    assert said in str(raised.value)
    assert isinstance(raised.value, TypeError) and isinstance(raised.value, ValueError)
    assert str(pickle.loads(pickle.dumps(raised.value))) == str(raised.value)


@pytest.mark.parametrize("function", FUNCTIONS, ids=lambda function: function.__name__)
def test_every_argument_of_every_function_is_checked(function):
    assert pickle.loads(pickle.dumps(function)) is function
    arguments = inspect.signature(function).parameters.values()
    required = {one.name: object() for one in arguments if one.default is one.empty and one.kind is not one.VAR_KEYWORD}
    with pytest.raises(pfx.UsageError, match="no argument 'unheard_of'"):
        function(**required, unheard_of=1)
    for name in (one.name for one in arguments if one.kind is not one.VAR_KEYWORD):
        with pytest.raises(pfx.UsageError, match=f", {name} must be"):
            function(**{name: object()} | required)


def test_numbers_and_lists_of_other_types_are_taken():
    with pfx.Limits(states=1e6, memory=0.9 * 2**34).applied():
        result = pfx.solve(QUEUE, parameters={"load": Fraction(1, 2)}, exact=np.True_, queue_lengths="q")
    assert result.details["queue_lengths"]["q"][0] == pytest.approx(0.75)
    for values in (np.array([0.5, 1]), ["0.5", "1"], (n / 2 for n in (1, 2))):
        rows = pfx.sweep(QUEUE, {"load": values}).rows
        assert [row.measures["mean"]["q"] for row in rows] == pytest.approx([1 / 3, 1])
    with pfx.Limits(points=10).applied(), pytest.raises(pfx.NoAnswer, match="too many points"):
        pfx.sweep(QUEUE, {"load": itertools.count()})


@pytest.mark.parametrize(
    "make",
    [
        pfx.Document.model_validate,
        lambda data: pfx.Document(**data),
        lambda data: pfx.Document.model_validate_json(json.dumps(data)),
        pfx.solve,
    ],
)
def test_a_misspelt_field(make):
    with pytest.raises(pfx.InvalidModel) as raised:
        make(mm1(capcity=3))
    assert "station 'q' has no key 'capcity' (at model.stations[0].capcity); did you mean 'capacity'?" in str(
        raised.value
    )
    assert isinstance(raised.value, pydantic.ValidationError)
    assert raised.value.errors()[0]["type"] == "extra_forbidden"
    assert str(pickle.loads(pickle.dumps(raised.value))) == str(raised.value)


def test_a_folder_is_no_checkpoint(tmp_path):
    with pytest.raises(pfx.UsageError, match="cannot read the checkpoint"):
        pfx.sweep(QUEUE, {"load": [1]}, checkpoint=tmp_path)


def test_a_document_is_frozen():
    with pytest.raises(pfx.PfxError, match="replace"):
        QUEUE.name = "other"


def test_an_option_in_a_message_is_named_as_python_has_it():
    with pytest.raises(pfx.UsageError) as raised:
        pfx.save(QUEUE, "queue.unknown")
    assert raised.value.__notes__ == ["In Python, --to is the argument format="]
    with pfx.Limits(points=10).applied(), pytest.raises(pfx.NoAnswer) as raised:
        pfx.sweep(QUEUE, {"load": range(10**30)})
    assert "pfx.Limits(points=...)" in raised.value.__notes__[0]


def test_a_warning_names_the_line_of_the_caller(tmp_path):
    with pytest.warns(pfx.ModelWarning) as caught:
        pfx.convert(QUEUE, tmp_path / "queue.jsimg")
    assert {warning.filename for warning in caught} == {__file__}


def test_replace_parses_and_checks_what_it_is_given():
    changed = QUEUE.replace(parameters={"load": "servers / 2", "servers": 1})
    assert pfx.solve(changed).measures["mean"]["q"] == pytest.approx(1 / 3)
    with pytest.raises(pfx.InvalidModel, match="'name' must be text"):
        QUEUE.replace(name=3)


def test_a_dict_is_a_model(tmp_path, monkeypatch):
    assert pfx.solve(mm1(load=np.int64(1))).measures["mean"]["q"] == pytest.approx(1)
    assert pfx.load(mm1()) == QUEUE
    assert [fault.code for fault in pfx.validate(mm1(capcity=3))] == ["unknown-key"]
    monkeypatch.chdir(tmp_path)
    pfx.save(mm1(), "queue.pfx.json")
    bare = {"kind": "composition", "components": [{"name": "a", "file": "queue.pfx.json", "with": {"load": 0.5}}]}
    assert pfx.solve(bare).measures["mean"]["a.q"] == pytest.approx(1 / 3)


def test_odd_dicts_are_refused():
    circular = {"kind": "composition"}
    circular["components"] = [{"name": "a", "model": circular}]
    for data in ({}, {"model": 3}, {"parameters": {1: 2}}, mm1(servers=object()), mm1(servers=float("nan")), circular):
        with pytest.raises(pfx.InvalidModel):
            pfx.solve(data)


def test_text_is_loaded_without_a_file():
    text = "Up = (fail, 1).Down; Down = (repair, 3).Up; Up"
    assert pfx.solve(pfx.loads(text)).measures["throughput"]["fail"] == pytest.approx(0.75)
    with pytest.raises(pfx.UsageError, match=r"with pfx\.loads"):
        pfx.solve(text)
    with pytest.raises(pfx.InvalidModel, match="<text>:2:"):
        pfx.loads("Up = (fail, 1).Down;\nDown = (repair, 3).Upp; Up")


@pytest.mark.filterwarnings("error")
def test_text_keeps_its_letters_whatever_encoding_it_declares():
    body = (SAMPLES / "repair-shop.jsimg").read_text(encoding="utf-8").partition("?>")[2]
    name = pfx.load(SAMPLES / "repair-shop.jsimg").model.stations[0].name
    text = '<?xml version="1.0" encoding="ISO-8859-1"?>' + body.replace(name, "Büro")
    assert pfx.loads(text).model.stations[0].name == "Büro"


@pytest.mark.thorough
def test_a_missing_main_guard_is_named(tmp_path):
    script = tmp_path / "unguarded.py"
    script.write_text(f"import pfx\npfx.sweep({mm1()!r}, {{'load': [0.5, 1]}}, jobs=2)\n")
    said = subprocess.run([sys.executable, script], capture_output=True, text=True, timeout=120).stderr
    assert 'if __name__ == "__main__":' in said.splitlines()[-1]
    assert "memory" not in said and "RuntimeError" not in said
