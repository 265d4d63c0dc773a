"""An answer that is marked exact is right, on random unbounded models and measures of rare events."""

import math
import re
from collections import Counter

import pytest

import pfx
from support import document, net, transition, two_counters, unbounded

pytestmark = pytest.mark.filterwarnings("ignore::pfx.ModelWarning")

_UNDERFLOW = 1e-100


def counted(text):
    return re.sub(r"\b(n|on)\b", r"#\1", text)


def as_net(model):
    moves = [
        transition("arrive", "", {"n": model.batch}, rate=counted(model.arrival)),
        transition("serve", "n", rate=counted(model.service)),
    ]
    if not model.switch_on:
        return document(net({"n": 0}, *moves))
    moves += [
        transition("up", "off", "on", rate=model.switch_on),
        transition("down", "on", "off", rate=model.switch_off),
    ]
    return document(net({"n": 0, "on": 0, "off": 1}, *moves))


def outcome(seed, method):
    """What pfx said, once that has been held to the oracle."""
    model = unbounded.draw(seed)
    return judged(seed, model, as_net(model), unbounded.truth(model), "n", method, states=200_000)


def outcome_of_pair(seed, method):
    model = two_counters.draw(seed)
    moves = (transition(f"t{i}", takes, gives, rate=rate) for i, (takes, gives, rate) in enumerate(model.moves()))
    written = document(net({"a": 0, "b": 0}, *moves))
    return judged(seed, model, written, two_counters.truth(model), "a", method, states=30_000)


def judged(seed, model, written, expected, counter, method, states):
    if expected is None:
        return "undecided"
    try:
        with pfx.Limits(states=states).applied():
            result = pfx.solve(written, method=method, measures={"asked": model.measure}, exact=True)
    except pfx.NoAnswer as error:
        assert expected == "unstable" or error.diagnostics[0].code != "unstable", (seed, model)
        return "refused" if expected == "unstable" else "missed"
    assert expected != "unstable", (seed, model)
    means = result.measures["mean"] | result.measures.get("probability", {})
    found = means[counter], means["asked"]
    assert found == pytest.approx(expected, rel=1e-8, abs=_UNDERFLOW), (seed, model)
    return "exact"


@pytest.mark.parametrize("method", ["ctmc", "inap"])
@pytest.mark.parametrize("seeds", [range(6), pytest.param(range(6, 110), marks=pytest.mark.thorough)])
def test_no_wrong_answer_is_marked_exact(seeds, method):
    outcomes = Counter(outcome(seed, method) for seed in seeds)
    assert outcomes["exact"] >= len(seeds) / 3 and outcomes["refused"] and outcomes["missed"] <= len(seeds) / 10


@pytest.mark.parametrize("method", ["ctmc", "inap"])
@pytest.mark.parametrize("seeds", [range(3, 6), pytest.param(range(6, 40), marks=pytest.mark.thorough)])
def test_no_wrong_answer_with_two_counters_is_marked_exact(seeds, method):
    assert Counter(outcome_of_pair(seed, method) for seed in seeds)["exact"] >= len(seeds) / 4


def test_the_oracle_gives_the_poisson_law_of_infinite_servers():
    model = unbounded.Drawn("3", 1, "n", 0, 0, "n == 60")
    assert unbounded.truth(model) == pytest.approx((3, math.exp(-3) * 3**60 / math.factorial(60)), rel=1e-12, abs=0)
