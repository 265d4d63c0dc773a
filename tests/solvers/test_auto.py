"""The order in which `auto` spends its work."""

import numpy as np
import pytest

import pfx
from pfx.solvers.inap.equilibrium import Equilibrium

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
