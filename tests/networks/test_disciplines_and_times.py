"""The classes for disciplines and distributions, and the plain data that they give a simulator."""

import random
from bisect import bisect_right
from statistics import fmean
from typing import get_args

import pytest

from pfx.core import distributions
from pfx.core.distributions import Distribution, Draw, distribution_of, exponential_rate
from pfx.ir.diagnostics import Inapplicable
from pfx.ir.network import Arrival, DisciplineName, JobClass, QueueingNetwork, Station
from pfx.ir.times import Time
from pfx.kinds.network.disciplines import DISCIPLINES, Discipline
from pfx.kinds.network.form import product_form_obstacles
from pfx.kinds.network.to_net.build import network_to_net


def drawn(sampler, rng):
    """One time, read from the table as `Draw` describes it."""
    draw, table = sampler
    if draw is Draw.EXPONENTIAL:
        return table[0] * rng.expovariate(1)
    time = 0
    if draw is Draw.STAGES:
        for rate, proceed in zip(table[::2], table[1::2], strict=True):
            time += rng.expovariate(rate)
            if rng.random() >= proceed:
                return time
    size = table[0]
    row = table[1 : size + 1]
    while (phase := bisect_right(row, rng.random())) < size:
        rate, *row = table[(phase + 1) * (size + 1) : (phase + 2) * (size + 1)]
        time += rng.expovariate(rate)
    return time


@pytest.mark.parametrize(
    ("time", "mean", "second_moment"),
    [
        (Time(rate=4), 1 / 4, 2 / 16),
        (Time(mean=3), 3, 18),
        (Time(mean=0), 0, 0),
        # X + B·Y with X, Y exponential of rates 1, 2 and B a fair coin.
        (Time(rates=(1, 2), proceed=(0.5,)), 1.25, 2 + 2 * 0.25 + 0.5 * 0.5),
        # An Erlang of two stages of rate 2 a quarter of the time, and otherwise its second stage alone.
        (Time(initial=(0.25, 0.75), generator=((-2, 2), (0, -2))), 0.625, 0.25 * 1.5 + 0.75 * 0.5),
    ],
)
def test_means_and_samples_have_the_closed_forms(time, mean, second_moment):
    distribution, rng = distribution_of(time), random.Random(1)
    assert distribution.mean() == pytest.approx(mean)
    sampler = distribution.sampler()
    times = [drawn(sampler, rng) for _ in range(20_000)]
    assert fmean(times) == pytest.approx(mean, rel=0.03)
    assert fmean(each**2 for each in times) == pytest.approx(second_moment, rel=0.06)


def test_every_discipline_and_every_field_of_a_time_has_a_class():
    assert set(DISCIPLINES) == set(get_args(DisciplineName))
    assert sorted(field for form in distributions.DISTRIBUTIONS for field in form.fields) == sorted(Time.model_fields)


def one_queue(discipline, time):
    station = Station(name="q", discipline="fcfs", service={"a": time}).replace(discipline=discipline)
    arrival = Arrival(station="q", job_class="a", rate=0.5)
    return QueueingNetwork(classes=(JobClass(name="a"),), stations=(station,), arrivals=(arrival,))


def test_a_discipline_that_claims_nothing_has_no_product_form_and_no_net(monkeypatch):
    monkeypatch.setitem(DISCIPLINES, "sjf", Discipline())
    network = one_queue("sjf", Time(rate=1))
    assert len(product_form_obstacles(network)) == 1
    with pytest.raises(Inapplicable, match="sjf"):
        network_to_net(network)


def test_a_time_without_phases_has_a_product_form_only_at_a_symmetric_station(monkeypatch):
    class FixedTime(Time):
        fixed: float | None = None

    class Fixed(Distribution):
        title, fields, usage = "deterministic", ("fixed",), "'fixed'"
        faults = sampler = None

        def mean(self):
            return self.time.fixed

    monkeypatch.setattr(distributions, "DISTRIBUTIONS", [*distributions.DISTRIBUTIONS, Fixed])
    time = FixedTime(fixed=1)
    assert exponential_rate(time) is None
    assert product_form_obstacles(one_queue("fcfs", time))
    assert not product_form_obstacles(one_queue("ps", time))
    with pytest.raises(Inapplicable):
        network_to_net(one_queue("fcfs", time))
    assert [caveat.kind for caveat in network_to_net(one_queue("ps", time)).caveats] == ["stationary_only"]
