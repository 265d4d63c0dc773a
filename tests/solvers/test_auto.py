"""The order in which `auto` spends its work."""

import numpy as np
import pytest

import pfx
from pfx.ir.feature_names import RELEASED
from pfx.solvers import simulate
from pfx.solvers.budget import Cost
from pfx.solvers.inap.equilibrium import Equilibrium
from pfx.solvers.interface import Assessment, Method
from pfx.solvers.registry import METHODS, method_named
from pfx.solvers.result import Result

ROOM = 50
TANDEM = "\n".join(
    [
        "A0 = (arrive, 1).A1;",
        *(f"A{n} = (arrive, 1).A{n + 1} + (pass, 2).A{n - 1};" for n in range(1, ROOM)),
        f"A{ROOM} = (pass, 2).A{ROOM - 1};",
        "B0 = (pass, infty).B1;",
        *(f"B{n} = (pass, infty).B{n + 1} + (leave, 3).B{n - 1};" for n in range(1, ROOM)),
        f"B{ROOM} = (leave, 3).B{ROOM - 1};",
        "A0 <pass> B0",
    ]
)
"""The second queue can block the first, though so seldom that each is an M/M/1 queue to 14 digits."""


@pytest.fixture
def tandem(tmp_path):
    path = tmp_path / "tandem.pepa"
    path.write_text(TANDEM)
    return path


def assert_geometric(result):
    found = [result.measures["mean"][key] for key in ("A0", "A1", "B0", "B1")]
    np.testing.assert_allclose(found, [1 / 2, 1 / 4, 2 / 3, 2 / 9], rtol=1e-8)


def test_no_approximation_is_worked_out_while_the_whole_chain_is_in_reach(tandem, monkeypatch):
    monkeypatch.setattr(Equilibrium, "settle", lambda self: pytest.fail("INAP iterated"))
    result = pfx.solve(tandem)
    assert (result.method, result.exact) == ("ctmc", True)
    assert "can block" in result.chosen
    assert_geometric(result)


def test_the_approximation_is_taken_up_again_when_the_chain_does_not_fit(tandem):
    with pfx.Limits(states=ROOM**2).applied(), pytest.warns(pfx.ModelWarning, match="can block"):
        result = pfx.solve(tandem)
    assert (result.method, result.exact) == ("inap", False)
    assert "too many states" in result.chosen
    assert_geometric(result)


class Newcomer(Method):
    """A method from outside, which answers with an interval whatever it is asked."""

    accepts = RELEASED

    def __init__(self, cost, exact):
        self.least_cost, self.exact, self.assessed = cost, exact, False

    def assess(self, problem):
        self.assessed = True
        yield Assessment("new", "it is the only one left", self.least_cost, exact=self.exact)

    def has_small_error(self, result):
        return True

    def solve(self, model, options):
        return Result(method="simulate", exact=self.exact, verdict="made up", measures={}, details={"intervals": {}})


def register(monkeypatch, cost, exact):
    monkeypatch.setattr(simulate, "METHOD", Newcomer(cost, exact))
    return simulate.METHOD


def test_a_last_resort_is_not_even_assessed_while_an_exact_method_succeeds(tandem, monkeypatch):
    last = register(monkeypatch, Cost.SIMULATION, exact=False)
    assert pfx.solve(tandem).method == "ctmc"
    assert not last.assessed


def test_a_last_resort_with_intervals_replaces_an_unchecked_approximation(tandem, monkeypatch):
    register(monkeypatch, Cost.SIMULATION, exact=False)
    with pfx.Limits(states=ROOM**2).applied():
        result = pfx.solve(tandem)
    assert result.method == "simulate"
    assert "inap is not exact" in result.chosen


def test_a_feature_goes_to_the_one_method_that_accepts_it(tandem, monkeypatch):
    for name in METHODS:
        monkeypatch.setattr(method_named(name), "accepts", method_named(name).accepts - {"PEPA models"})
    with pytest.raises(pfx.NoAnswer, match="does not support PEPA models"):
        pfx.solve(tandem)
    assert pfx.info(tandem)["auto"]["method"] is None
    register(monkeypatch, Cost.WHOLE_CHAIN, exact=True)
    assert pfx.solve(tandem).verdict == "made up"
    assert [step["reason"] for step in pfx.info(tandem)["auto"]["steps"]] == ["new"]
