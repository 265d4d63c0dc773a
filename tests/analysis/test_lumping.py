"""Lumping and strong equivalence."""

import numpy as np
import pytest
from scipy.sparse import csr_array, diags_array

import pfx
from pfx.ir.diagnostics import LimitExceeded
from pfx.markov.lumping import lump
from support import SAMPLES, document, net, pfx_command, saved
from support.analysis import assert_same_measures, chain, composition, immediate, pepa
from support.builders import poisson, queue

pytestmark = pytest.mark.filterwarnings("ignore::pfx.ModelWarning")
COPIES = "P = (work, 2.0).Q;\nQ = (rest, 3.0).P;\n"


def by_definition(rates, flow, values):
    """Refine by whole signatures of the generator, in exact arithmetic."""
    generator = rates - np.diag(rates.sum(axis=1))
    classes = list(values)
    while True:
        member = np.array(classes)[:, None] == np.unique(classes)
        signatures = list(zip(classes, map(tuple, generator @ member), map(tuple, flow @ member), strict=True))
        finer = [list(dict.fromkeys(signatures)).index(signature) for signature in signatures]
        if len(set(finer)) == len(set(classes)):
            return finer
        classes = finer


def test_random_chains_lump_as_the_definition_says():
    random, merged = np.random.default_rng(0), 0
    for _ in range(150):
        size = random.integers(1, 12)
        rates, flow = (random.integers(1, 3, (size, size)) * (random.random((size, size)) < p) for p in (0.15, 0.04))
        values = random.choice([0, 0, 0, 0, 1, -1], size)
        found = lump(csr_array(rates * 0.1), [csr_array(flow * 0.1)], csr_array(values[:, None] * 1.0))
        assert found.tolist() == by_definition(rates, flow, values)
        merged += 1 < found.max() + 1 < size
    assert merged > 40


def test_a_long_line_folds_in_half():
    size = 1001
    line = csr_array(diags_array([np.ones(size - 1)] * 2, offsets=[1, -1]))
    assert lump(line, [line]).tolist() == [min(state, size - 1 - state) for state in range(size)]


def test_a_slow_rate_does_not_hide_behind_a_fast_one():
    """States 0 and 1 differ only in a rate to the largest class, which is lost in the rounding of their totals."""
    flow = np.zeros((9, 9))
    flow[:2, 2], flow[:2, 3], flow[3:, 3] = 1e9, [1e-9, 2e-9], 1
    assert lump(csr_array((9, 9)), [csr_array(flow)]).tolist() == [0, 1, 2, *[3] * 6]


def test_copies_lump_to_their_counts_and_keep_their_measures(tmp_path):
    model = pepa(tmp_path, COPIES + "P <> P <> P <> P")
    reduced = pfx.reduce(model)
    assert reduced.states_after == 5
    assert pfx.solve(reduced.model).measures["mean"] == pytest.approx({"P": 2.4, "Q": 1.6})
    assert pfx.transient(reduced.model, [0.3]).measures["mean"]["Q"] == pytest.approx([-1.6 * np.expm1(-1.5)])
    assert pfx.compare(model, reduced.model, strong=True)


def test_fewer_measures_leave_fewer_states():
    switches = [(f"{a}{k}", f"{b}{k}", f"{a}{k}", r) for k in "123" for a, b, r in [("x", "y", 1), ("y", "x", 2)]]
    places = {f"{name}{k}": int(name == "x") for k in "123" for name in "xy"}
    model = document(net(places, *((f"t{name}", rate, source, target) for source, target, name, rate in switches)))
    assert pfx.reduce(model).states_after == 8
    assert pfx.reduce(model, select=["y1"]).states_after == 2
    reduced = pfx.reduce(model, measures={"on": "y1 + y2 + y3", "ready": "enabled(tx1)"}, select=["on"])
    assert (reduced.states_before, reduced.states_after) == (8, 4)
    assert pfx.solve(reduced.model).measures["mean"] == pytest.approx({"on": 1})


@pytest.mark.parametrize("name", ["shared-database.pnml", "machine-repair.pnpro", "closed-ring.pfx.json"])
def test_a_reduced_sample_keeps_its_measures(name, tmp_path):
    ran = pfx_command("reduce", SAMPLES / name, "-o", tmp_path / "small.pfx.json", "--json")
    assert ran.json["states_after"] <= ran.json["states_before"]
    assert_same_measures(SAMPLES / name, tmp_path / "small.pfx.json")


def test_a_reduced_component_keeps_its_passive_labels():
    passive = {"passive": True}
    part = chain(
        [("idle", "a", 1, "call", passive), ("idle", "b", 3, "call", passive), *((s, "idle", 3, "done") for s in "ab")]
    )
    reduced = pfx.reduce(part, select=["done"])
    assert reduced.states_after == 2
    whole = composition({"source": poisson(2), "part": reduced.model}, ("source.depart", "part.call"))
    assert pfx.solve(whole).measures["throughput"]["part.done"] == pytest.approx(1 / (1 / 2 + 1 / 3))
    assert pfx.compare(part, pfx.reduce(part).model, strong=True)


def test_an_infinite_component_keeps_its_passive_labels(tmp_path):
    text = """A(n) = (put, infty).A(n + 1) + [n > 0] (get, 4.0).B(n - 1);
    B(n) = (put, infty).B(n + 1) + [n > 0] (get, 4.0).A(n - 1);
    A(0)"""
    reduced = pfx.reduce(pepa(tmp_path, text), measures={"busy": "enabled(get)"}, select=["get", "busy"])
    assert (reduced.states_before, reduced.states_after) == (2, 1)
    whole = composition({"source": poisson(1), "q": reduced.model}, ("source.depart", "q.put"))
    assert pfx.solve(whole).measures["probability"]["q.busy"] == pytest.approx(1 / 4)


def test_an_infinite_model_is_lumped_block_by_block():
    source = chain([("s", "a", 1, None), ("s", "b", 1, None), ("a", "s", 2, "out"), ("b", "s", 2, "out")])
    model = composition({"source": source, "q": queue(3)}, ("source.out", "q.arrive"))
    reduced = pfx.reduce(model)
    assert (reduced.by_block, reduced.states_before, reduced.states_after) == (True, 4, 3)
    root = min(abs(np.roots([9, -21, 4])))  # E₂/M/1: σ = (2 / (2 + 3(1 − σ)))², and the mean is ρ / (1 − σ)
    assert pfx.solve(reduced.model, "ctmc").measures["mean"]["q"] == pytest.approx(1 / 3 / (1 - root))


def test_equivalence_is_about_labels_and_rates_not_names(tmp_path):
    cycle = document(net({"p": 1, "v": 0, "q": 0}, ("work", 2, "p", "q"), ("rest", 3, "q", "p")))
    assert pfx.compare(pepa(tmp_path, COPIES + "P"), cycle, strong=True)
    split = chain([("x", "y", 0.5, "work"), ("x", "z", 1.5, "work"), ("y", "x", 3, "rest"), ("z", "x", 3, "rest")])
    assert pfx.compare(split, cycle, strong=True)


@pytest.mark.parametrize(
    ("other", "reason"),
    [
        ("P = (work, 2.0).Q;\nQ = (rest, 3.000001).P;\nP", "'rest' has rate 3 in the first and 3.000001 in the second"),
        ("P = (work, 2.0).Q;\nQ = (rest, 3.0).P + (fail, 1.0).P;\nP", "after 'work', in the states"),
        (COPIES + "Q", "at the start"),
        ("P = (work, 1.0).Q + (work, 1.0).P;\nQ = (rest, 3.0).P;\nP", "only the"),
    ],
)
def test_a_difference_is_explained(tmp_path, other, reason):
    files = saved(tmp_path, COPIES + "P", "a.pepa"), saved(tmp_path, other, "b.pepa")
    ran = pfx_command("compare", "--strong", *files, "--json")
    assert (ran.status, ran.json["equal"]) == (4, False)
    assert reason in ran.json["reason"]


def test_equal_measures_are_not_equivalence():
    """Both fire `a` once in a unit of time, one of them in two stages."""
    plain, staged = chain([("s", "s", 1, "a")]), chain([("s", "t", 2, None), ("t", "s", 2, "a")])
    assert pfx.compare(plain, staged)
    assert not pfx.compare(plain, staged, strong=True)


def test_initial_distributions_must_agree():
    def tossed(weight):
        choices = ("l", immediate(1), "s", "a"), ("r", immediate(weight), "s", "b")
        return document(net({"s": 1, "a": 0, "b": 0}, *choices, ("x", 1, "a", "a"), ("y", 1, "b", "b")))

    assert (
        "probability 0.5 in the first and 0.25 in the second" in pfx.compare(tossed(1), tossed(3), strong=True).reason
    )


def test_lumping_keeps_to_the_memory_limit():
    line = csr_array(diags_array([np.ones(999)], offsets=[1]))
    with pfx.Limits(memory=10**4).applied(), pytest.raises(LimitExceeded, match="lumping 1,000 states"):
        lump(line, [])
