"""Programs as nets, where a variable may be negative."""

import pytest

from pfx.core.faults import Wording
from pfx.core.flattening import flat_commands
from pfx.core.program import Action, Command, Module, Part, Program, Together, Variable
from pfx.ir.base import Formalism
from pfx.ir.expr import parse
from pfx.ir.names import NameSpace
from pfx.kinds.net.from_program.build import program_to_net
from pfx.kinds.pepa.to_net import pepa_to_net
from support.pepa import ctmc_measures, model


def test_a_product_of_rates_moves_a_variable_that_may_be_negative():
    up = Command("up", parse("#x < 1"), {"x": parse("#x + 1")}, 2)
    down = Command("down", parse("#x > -1"), {"x": parse("#x - 1")}, 3)
    walk = Module("walk", [Variable("x", range=lambda: (-1, 1))], [up, down], lambda: [1], Wording("command"))
    pace = Module("pace", [], [Command("up", True, {}, 3)], list, Wording("command"))
    actions = [Action("up", Together("up", [Part(walk, "up"), Part(pace, "up")], "product"))]
    actions.append(Action("down", Part(walk, "down")))
    program = Program([walk, pace], actions, {"up": {0: 1}, "down": {1: 1}}, {"x": parse("#x")}, str)
    found = ctmc_measures(program_to_net(program, Formalism(), flat_commands(program), NameSpace(str)))
    # Up at 6 and down at 3, so −1, 0 and 1 have the weights 1, 2 and 4.
    assert found["mean"]["x"] == pytest.approx(3 / 7)
    assert found["throughput"] == pytest.approx({"up": 18 / 7, "down": 18 / 7})


def test_a_disabled_activity_adds_nothing_to_the_apparent_rate_at_a_negative_argument():
    text = "P(n) = [n < 0] (a, n * n).P(1) + [n > 0] (a, 3 * n).P(-1); Q = (a, 2).Q; P(1) <a> Q"
    # It stays 1 / min(3, 2) at 1 and 1 / min(1, 2) at −1.
    assert ctmc_measures(pepa_to_net(model(text)))["throughput"]["a"] == pytest.approx(2 / 1.5)
