"""The compiled back end against the NumPy one. They share only the program that they are given."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from pfx.core.batch.backend import ProgramDynamics
from pfx.core.compiled import successors as listing
from pfx.core.compiled.encoding import Unsupported, encode
from pfx.core.compiled.formulas import formula_value
from pfx.core.compiled.machine import kernel, machine_of
from pfx.core.compiled.moves import FAULT, TOO_LARGE, fire
from pfx.core.compiled.rates import action_rate
from pfx.core.faults import Wording
from pfx.core.program import (
    Action,
    AllMembers,
    Command,
    Either,
    Module,
    Only,
    Option,
    Part,
    Program,
    Together,
    Variable,
)
from pfx.core.vectorise import vectorise
from pfx.ir.binding import bind
from pfx.ir.diagnostics import InvalidModel, PfxError, collecting
from pfx.ir.expr import Count, Op, counts
from pfx.ir.expr.tree import ARITY
from support import bound, dynamics_of, net, transition
from support.compositions import compositions
from support.pepa import model, read
from support.pepa_oracle import RandomModel
from support.petri import SPEEDS, WEIGHTS, nets

X, Y, Z = map(Count, "xyz")
BITS, LOW = 20, -1000


@kernel
def probe(code, workspace, rates, values, action, uniform):
    """Fill in the actions' rates and the formulas' values. Then fire an action, unless it is -1."""
    machine = machine_of(code, workspace)
    for number in range(len(rates)):
        rates[number] = action_rate(machine, number)
    for number in range(len(values)):
        values[number] = formula_value(machine, number)
    return fire(machine, action, uniform) if action >= 0 else 0


def rates_in(encoded, state):
    rates = np.zeros(len(encoded.levels.items))
    probe(encoded.code, encoded.workspace(state), rates, np.zeros(0), -1, 0.0)
    return rates


def fired(encoded, state, action, uniform):
    workspace = encoded.workspace(state)
    count = probe(encoded.code, workspace, np.zeros(0), np.zeros(0), action, uniform)
    return count, tuple(workspace[: len(state)].tolist())


def listed(encoded, states, room=4096, bits=BITS):
    """Why the kernel stopped, and for each state before that its rates by action and target."""
    fields = np.array([(n // 3, n % 3 * 21, 2**bits - 1, LOW) for n in range(len(states[0]))], dtype=np.int64)
    words, shifts = fields[:, 0], fields[:, 1]
    keys = np.zeros((len(states), words[-1] + 1), dtype=np.int64)
    np.add.at(keys.T, words, ((np.array(states) - LOW) << shifts).T)
    ends, targets = np.zeros(len(states), dtype=np.int64), np.zeros((room, keys.shape[1]), dtype=np.int64)
    rates, actions = np.zeros(room), np.zeros(room, dtype=np.int64)
    status, done = listing.successors(encoded.code, encoded.workspace(), fields, keys, ends, targets, rates, actions)
    found = [Counter() for _ in range(done)]
    for move, row in enumerate(np.repeat(np.arange(done), np.diff(ends[:done], prepend=0))):
        target = (targets[move, words] >> shifts & 2**bits - 1) + LOW
        found[row][int(actions[move]), tuple(target.tolist())] += rates[move]
    return status, found


def by_numpy(dynamics, state):
    found = Counter()
    for move in dynamics.moves(np.array(state)[:, None]):
        targets = np.repeat(np.array(state)[:, None], len(move.source), axis=1)
        for row, change in move.changes.items():
            targets[row] += change
        for target, rate in zip(targets.T.tolist(), np.broadcast_to(move.rate, len(move.source)), strict=True):
            found[move.event, tuple(target)] += rate
    return found


def assert_agree(program, most=20):
    """In the first states that a search finds: the moves, the faults, the totals, the readers and one random move."""
    dynamics, encoded, random = ProgramDynamics(program), encode(program), np.random.default_rng(1)
    states = list(map(tuple, dynamics.initial.T.tolist()))
    first, readers = encoded.action_readers
    for number, state in enumerate(states):
        if number == most:
            break
        status, found = listed(encoded, [state])
        try:
            expected = by_numpy(dynamics, state)
        except InvalidModel:
            assert status == listing.FAULTY
            continue
        assert status == listing.DONE
        assert found[0] == pytest.approx(expected, rel=1e-10, abs=1e-300)
        rates = rates_in(encoded, state)
        for action in {action for action, _ in expected}:
            assert rates[action] == pytest.approx(sum(rate for key, rate in expected.items() if key[0] == action))
            _, target = fired(encoded, state, action, random.random())
            assert (action, target) in expected
            changed = np.flatnonzero(np.subtract(target, state))
            told = {reader for row in changed for reader in readers[first[row] : first[row + 1]]}
            assert set(np.flatnonzero(~np.isclose(rates_in(encoded, target), rates, equal_nan=True))) <= told
        targets = list(dict.fromkeys(target for _, target in expected if target not in states))
        states[number + 1 : number + 1] = targets  # depth first, to get far from the start


def program_of(prepared, passive_ok=False):
    with collecting():
        return dynamics_of(prepared, passive_ok).program


def module(name, *commands, **initial):
    variables = [Variable(*item) for item in initial.items()]
    return Module(name, variables, commands, lambda: [None] * len(variables), Wording("command"))


def program(modules, *trees):
    return Program(modules, [Action("a", tree) for tree in trees], {}, {}, str)


@given(nets(speeds=[*SPEEDS, "#a - 2", "1 / #b", "2 * min(#a, 2)"], weights=[*WEIGHTS, "#{} / 2", "#{} - 2"]))
def test_random_nets(document):
    assert_agree(program_of(bind(document)))


@settings(max_examples=40)
@given(st.integers(0, 10_000), st.booleans())
def test_random_pepa_models(seed, passive_ok):
    try:
        drawn = program_of(bind(read(RandomModel(seed).text)), passive_ok)
    except PfxError:
        assume(False)
    assert_agree(drawn, most=10)


@settings(max_examples=20)
@given(compositions())
def test_random_compositions(composition):
    drawn = program_of(composition)
    if drawn.may_block:
        assert encode(drawn) is Unsupported.BLOCKING
        assert encode(drawn, undoes_blocked=True).signals.max() > 0
    assert_agree(replace(drawn, may_block=False))  # a blocked state is then one with no move


@given(st.randoms(use_true_random=False))
def test_random_chains_with_a_counter(random):
    names = ["s0", "s1", "s2"]
    levels = [{"step": 1, "max_level": 2}, {"step": -1}, {"step": 2, "min_level": 1}, {"to_level": 1}, {}]
    edges = [
        {"source": source, "target": random.choice(names), "label": random.choice("ab"), "rate": random.randint(0, 3)}
        | random.choice(levels)
        for source in names * 3
    ]
    states = [{"name": name, "initial": 1} for name in names]
    assert_agree(program_of(bound({"kind": "chain", "counter": "n", "states": states, "edges": edges})))


@pytest.mark.parametrize("op", ARITY)
def test_every_operator(op):
    arguments = [Op("/", (X, Z)), Op("/", (Y, 2)), Z][: ARITY[op] or 3]
    expr, variables = Op(op, tuple(arguments)), module("m", x=0, y=0, z=0)
    encoded, value = encode(program([variables]), [1, expr]), np.zeros(2)
    states = np.array(np.meshgrid([-3, -1, 0, 1, 2, 7, 40, 400], [-3, -2, 0, 1, 4, 6], [0, 1, 2])).reshape(3, -1)
    for state, expected in zip(states.T, vectorise(expr, {"x": 0, "y": 1, "z": 2})(states), strict=True):
        probe(encoded.code, encoded.workspace(state), np.zeros(0), value, -1, 0.0)
        assert value[1] == pytest.approx(float(expected), rel=1e-12, nan_ok=True), state
    assert encoded.formula_readers.items.tolist() == [1] * len(counts(expr))


def members(copies, passive=False):
    array = module("array", x=copies, y=0, z=0)
    options = [Option("x", "y", 1, False), Option("x", "z", 2, False), Option("x", "x", 3, False)]
    options += [Option("y", "x", 2, passive), Option("z", "y", 1, passive), Option("z", "x", 4, passive)]
    return program([array], AllMembers("a", copies, options))


@pytest.mark.parametrize("passive", [False, True])
def test_an_array_that_moves_as_one(passive):
    assert_agree(members(3, passive))


def test_values_that_are_far_apart_select_their_commands():
    values = [-500, 0, 7, 7, 900, 5000]
    commands = [Command("a", Op("==", (X, v)), {"x": values[n - 1]}, n + 1) for n, v in enumerate(values)]
    sparse = module("m", *commands, Command("a", Op("==", (X, 7)), {"x": 8}, 1), x=0)
    assert_agree(program([sparse], Part(sparse, "a")))


@pytest.mark.parametrize(("alone", "timings"), [(True, ["passive"]), (False, ["passive", "timed"])])
def test_a_lone_or_mixed_passive_move_is_a_fault(alone, timings):
    sides = [module(timing, Command("a", True, {}, 1, timing), **{timing: 0}) for timing in timings]
    faulty = program(sides, Only("a", Either([Part(side, "a") for side in sides]), False, alone))
    assert listed(encode(faulty), [(0,) * len(sides)]) == (listing.FAULTY, [])
    assert_agree(faulty)


COOPERATION = "P = (a, 1).Q + (a, 3).P; Q = (a, 2).P; R = (a, 2 * infty).S + (a, infty).R; S = (b, 1).R; "


@pytest.mark.parametrize("drawn", [lambda: members(5), lambda: program_of(model(COOPERATION + "(P <> Q) <a> R[2]"))])
def test_moves_are_drawn_in_proportion_to_their_rates(drawn):
    from scipy.stats import chisquare

    dynamics, draws = ProgramDynamics(drawn()), 6000
    encoded, state = encode(dynamics.program), tuple(dynamics.initial[:, 0].tolist())
    expected = by_numpy(dynamics, state)
    (action,) = {action for action, _ in expected}
    seen = Counter(fired(encoded, state, action, uniform)[1] for uniform in np.random.default_rng(2).random(draws))
    shares = np.array(list(expected.values())) / expected.total()
    assert chisquare([seen[target] for _, target in expected], shares * draws).pvalue > 0.001


def test_a_move_of_a_hundred_partners_is_drawn_without_listing_them():
    coins = [module("m", *(Command("a", True, {f"c{n}": v}, 1) for v in (0, 1)), **{f"c{n}": 0}) for n in range(100)]
    encoded = encode(program(coins, Together("a", [Part(coin, "a") for coin in coins], "apparent")))
    assert rates_in(encoded, [0] * 100).tolist() == [2]
    heads = np.mean([fired(encoded, [0] * 100, 0, u)[1] for u in np.random.default_rng(3).random(1000)], axis=0)
    assert np.abs(heads - 0.5).max() < 0.07  # 4.4 standard deviations
    assert listed(encoded, [(0,) * 100]) == (listing.FULL, [])


def test_listing_stops_at_the_first_state_that_it_cannot_finish():
    encoded = encode(program_of(bound(net({"a": 0}, transition("t", "", "a", rate="3 - #a")))))
    first = [{(0, (1,)): 3}, {(0, (2,)): 2}]
    assert listed(encoded, [(0,), (1,), (2,)], room=2) == (listing.FULL, first)
    assert listed(encoded, [(0,), (1,), (4,)]) == (listing.FAULTY, first)
    source = encode(program_of(bound(net({"a": 0}, transition("t", "", "a", rate=1)))))
    assert listed(source, [(22,), (23,)], bits=10) == (listing.OUTGROWN, [{(0, (23,)): 1}])


@pytest.mark.parametrize(("update", "status"), [(Op("/", (X, 2)), FAULT), (Op("+", (X, 2**53 - 1)), TOO_LARGE)])
def test_a_move_that_cannot_be_made_leaves_the_state_alone(update, status):
    one = module("m", Command("a", True, {"y": 5, "x": update}, 1), x=1, y=0)
    assert fired(encode(program([one], Part(one, "a"))), (1, 0), 0, 0.5) == (status, (1, 0))


def test_a_step_too_large_for_a_variable_is_left_to_numpy():
    one = module("m", Command("a", True, {"x": Op("+", (X, 2**70))}, 1), x=0)
    assert encode(program([one], Part(one, "a"))) is Unsupported.LARGE_STEP
