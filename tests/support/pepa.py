"""PEPA text in, models and measures out."""

import pytest

from pfx.exchange.render import fixing_parameters, render
from pfx.formats.format import ReadOptions
from pfx.formats.source import Source
from pfx.ir.binding import bind
from pfx.ir.diagnostics import InvalidModel, collecting
from pfx.kinds.check import check
from pfx.solvers import ctmc
from pfx.solvers.result import Options
from pfx_converters.pepa import PEPA
from support import errors


def read(text):
    with collecting():
        return PEPA.read(Source(text.encode(), "model.pepa"), ReadOptions())


def findings(text):
    """Everything that reading and checking say."""
    with collecting() as found:
        try:
            found += check(PEPA.read(Source(text.encode(), "model.pepa"), ReadOptions()))
        except InvalidModel as error:
            found += error.diagnostics
    return found


def valid(document):
    assert not (found := errors(document)), found
    return document


def model(text):
    return bind(valid(read(text)))


def translated(document, translate):
    """The bound result of a translation that saw the parameters as symbols."""
    made, _ = fixing_parameters(document, lambda given: given.replace(model=translate(given.model)))
    return bind(valid(made))


def written(document, allow_loss=False):
    with collecting():
        return render(document, PEPA, allow_loss).text


def ctmc_measures(bound_model):
    with collecting():
        return ctmc.solve(bound_model, Options()).measures


def assert_measures(found, expected, complete=False):
    """With `complete`, whatever else is reported must be 0."""
    for kind, values in expected.items():
        keys = [*values, *(found[kind] if complete else ())]
        wanted = {key: values.get(key, 0) for key in keys}
        assert {key: found[kind][key] for key in keys} == pytest.approx(wanted, rel=1e-7, abs=1e-9)
