"""The order in which `auto` spends its work."""

import numpy as np
import pytest

import pfx
from pfx.ir.feature_names import RELEASED
from pfx.solvers import ctmc, simulate
from pfx.solvers.budget import Cost
from pfx.solvers.inap import trial
from pfx.solvers.inap.equilibrium import Equilibrium
from pfx.solvers.interface import Assessment, Method
from pfx.solvers.registry import METHODS, method_named
from pfx.solvers.result import Result
from pfx.statespace.explore.search import Search
from support import document, net, solved
from support.networks import route
from support.systems import fed, path, queue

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


def test_a_chain_that_does_not_fit_is_simulated_and_the_fields_of_the_approximation_stay(tandem):
    with pfx.Limits(states=ROOM**2).applied(), pytest.warns(pfx.ModelWarning, match="estimated by simulation"):
        result = pfx.solve(tandem, precision=0.2, confidence=0.999)
    assert (result.method, result.exact) == ("simulate", False)
    assert "too many states" in result.chosen
    assert {"error", "labels", "blocks"} <= result.to_json().keys()
    for key, value in {"A0": 1 / 2, "A1": 1 / 4, "B0": 2 / 3, "B1": 2 / 9}.items():
        low, high = result.intervals["mean"][key]
        assert low < value < high


def test_exact_neither_simulates_nor_explores_a_hopeless_chain(tmp_path, monkeypatch):
    """Two thousand clients stand in five local states in 7 × 10¹¹ ways."""
    path = tmp_path / "clients.pepa"
    ring = "A = (a, 1).B; B = (b, 2).C; C = (c, 3).D; D = (d, 1).E; E = (e, 2).A;"
    path.write_text(ring + "S = (a, 300).T; T = (r, 200).S; A[2000] <a> S")
    monkeypatch.setattr(ctmc, "TRIAL_STATES", 3000)
    with pytest.raises(pfx.NoAnswer, match=r"about 1e\+12"):
        pfx.solve(path, exact=True)


def test_a_cut_that_knows_its_error_to_be_small_is_kept_with_error_bars():
    """By Burke's theorem, each queue of the tandem is M/M/1."""
    tandem = net(
        {"a": 0, "b": 0},
        {"name": "in", "rate": 1, "outputs": [{"place": "a"}]},
        {"name": "on", "rate": 2, "inputs": [{"place": "a"}], "outputs": [{"place": "b"}], "guard": "#b >= 0"},
        {"name": "out", "rate": 2, "inputs": [{"place": "b"}]},
    )
    with pfx.Limits(states=900).applied(), pytest.warns(pfx.ModelWarning, match="approximate"):
        result = pfx.solve(document(tandem))
    assert (result.method, result.exact) == ("ctmc", False)
    low, high = result.intervals["mean"]["a"]
    assert 0.999 < low < 1 < high < 1.001


class Newcomer(Method):
    """A method from outside, which answers with an interval whatever it is asked."""

    accepts = RELEASED

    def __init__(self, cost, exact):
        self.least_cost, self.exact, self.assessed = cost, exact, False

    def assess(self, problem):
        self.assessed = True
        yield Assessment("new", "it is the only one left", self.least_cost, exact=self.exact)

    def solve(self, model, options):
        details = {"intervals": {"mean": {"A0": [0, 1]}}}
        return Result(method="simulate", exact=self.exact, verdict="made up", measures={}, details=details)


def register(monkeypatch, cost, exact):
    monkeypatch.setattr(simulate, "METHOD", Newcomer(cost, exact))
    return simulate.METHOD


def test_a_last_resort_is_not_even_assessed_while_an_exact_method_succeeds(tandem, monkeypatch):
    last = register(monkeypatch, Cost.SIMULATION, exact=False)
    assert pfx.solve(tandem).method == "ctmc"
    assert not last.assessed


def test_a_last_resort_with_intervals_replaces_an_unchecked_approximation(tandem, monkeypatch):
    register(monkeypatch, Cost.SIMULATION, exact=False)
    with pfx.Limits(states=ROOM**2).applied(), pytest.warns(pfx.ModelWarning):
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


def explorations_in_vain(model, monkeypatch):
    """How many explorations `auto` begins before it finds that only a simulation is left."""
    searches, begin = [], Search.__init__
    monkeypatch.setattr(Search, "__init__", lambda *given, **named: searches.append(begin(*given, **named)))
    monkeypatch.setattr(trial, "MOST_UNEVEN", 3)
    with pytest.raises(pfx.NoAnswer, match="its whole chain is too large"):
        solved(model, exact=True)
    return len(searches)


def line(count, service, **fields):
    names = [f"q{n}" for n in range(count)]
    return fed([queue(name, service, **fields) for name in names], path(*names), "q0")


def token_ring(count, limited=False):
    """Each place starts with 2 tokens. In a `limited` ring, every other place takes no more than 3."""
    after = {f"p{n}": f"p{(n + 1) % count}" for n in range(count)}
    stops = {place: {after[place]: 3} if limited and n % 2 else {} for n, place in enumerate(after)}
    return net(dict.fromkeys(after, 2), *((f"t{p}", 1, p, after[p], stops[p]) for p in after))


ERLANG = {"rates": [4, 4], "continue": [1]}


@pytest.mark.parametrize("model", [line(100, ERLANG), line(100, 1, capacity=3), token_ring(100, limited=True)])
def test_the_trials_of_a_wide_model_explore_only_a_few_of_its_parts(model, monkeypatch):
    assert explorations_in_vain(model, monkeypatch) < 25


def test_an_overload_in_a_long_line_is_found_without_simulating():
    model = line(60, ERLANG)
    model["stations"][30] = queue("q30", 0.25)
    with pytest.raises(pfx.Unstable, match="'q30' is overloaded: its load is 2"):
        solved(model, exact=True)


def test_any_number_of_stations_that_feed_no_other_stay_exact(monkeypatch):
    """Each is M/E₂/1 at a load of 1/20, for which Pollaczek and Khinchine give the mean."""
    monkeypatch.setattr(trial, "MOST_UNEVEN", 3)
    ends = [f"e{n}" for n in range(5)]
    model = fed([queue(), *(queue(end, ERLANG) for end in ends)], [route("q", end, probability=0.2) for end in ends])
    result = solved(model, exact=True)
    assert result.measures["mean"]["e4"] == pytest.approx(0.05 + 0.75 * 0.05**2 / 0.95)


def test_a_long_ring_of_tokens_is_exact_without_its_chain(monkeypatch):
    """N tokens among M equal servers pass each at the rate N / (N + M − 1)."""
    monkeypatch.setattr(Search, "advance", lambda *_: pytest.fail("states were explored"))
    result = solved(token_ring(120), exact=True)
    assert result.measures["throughput"]["tp7"] == pytest.approx(240 / 359)
    assert result.measures["mean"]["p7"] == pytest.approx(2)


def test_a_ring_with_too_many_tokens_to_normalise_is_not_tried(monkeypatch):
    model = token_ring(100)
    model["places"][0]["tokens"] = 10**6
    assert explorations_in_vain(model, monkeypatch) == 0


def test_many_first_moves_that_exclude_each_other_make_no_large_chain():
    """One of 50 lamps is lit at a time, so the chain has 51 states with equal probabilities."""
    lamps = [f"on{n}" for n in range(50)]
    dark = {"rate": 1, "guard": " + ".join(f"#{lamp}" for lamp in lamps) + " == 0"}
    moves = [move for lamp in lamps for move in ((f"light_{lamp}", dark, "", lamp), (f"dim_{lamp}", 1, lamp))]
    result = solved(net(dict.fromkeys(lamps, 0), *moves), exact=True)
    assert result.measures["mean"]["on3"] == pytest.approx(1 / 51)


def test_queues_behind_finite_buffers_are_not_taken_for_a_finite_chain():
    turns = {"job": {"rule": "round_robin"}}
    stations = [queue("a", 2, capacity=5), queue("b", 1.1, capacity=10, when_full={"job": "block"}, routing=turns)]
    model = fed([*stations, queue("c"), queue("d")], [route(*pair) for pair in ("ab", "bc", "bd")], "a", 1)
    reasons = [step["reason"] for step in pfx.info(document(model))["auto"]["steps"]]
    assert "cut-chain" in reasons
    assert "finite-chain" not in reasons
