"""The bound on a network's states, and what `auto` makes of it."""

import math

import pytest
from hypothesis import given

from pfx.kinds.network.size import log_fewest_states
from pfx.statespace.explore.growth import count_states
from pfx.statespace.prepare import prepare
from support import solved
from support.networks import closed_networks, network, route, station, valid


@given(closed_networks(extended=True, any_service=True))
def test_the_bound_is_never_above_the_count(model):
    bound = valid(model)
    assert log_fewest_states(bound) <= math.log(count_states(prepare(bound)[1])) + 1e-9


def test_a_chain_that_cannot_fit_is_not_explored():
    stations = [station("think", "is", {"a": 1, "b": 1}), station("cpu", "fcfs", {"a": 30, "b": 60})]
    routes = [route(*ends, job) for ends in (("think", "cpu"), ("cpu", "think")) for job in "ab"]
    model = network(stations, routes, {"a": (20, "think"), "b": (20, "think")})
    assert log_fewest_states(valid(model)) == pytest.approx(math.log(math.comb(40, 20)))
    result = solved(model)
    assert not result.exact and "too many states" in result.chosen
    assert result.measures["mean"]["think.a"] + result.measures["mean"]["cpu.a"] == pytest.approx(20)
