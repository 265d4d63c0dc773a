"""PRISM and JANI files for tests, and what Storm makes of them."""

import json
import random
import warnings

import numpy as np

import pfx
from pfx.formats.reading import read_document
from pfx.formats.source import Source
from pfx.ir.diagnostics import PfxError

QUEUE = """ctmc
const int N = 3;
const double lam = 1;
module queue
  n : [0..N];
  [arrive] n < N -> lam : (n' = n + 1);
  [serve] n > 0 -> 2 : (n' = n - 1);
endmodule
"""
QUEUE_MEAN = 11 / 15
"""The probabilities of 0 to 3 jobs are 8, 4, 2 and 1 fifteenths."""


def read(model):
    """A document from the text of a file, or from JANI's objects."""
    text = model if isinstance(model, str) else json.dumps(model, indent=1)
    return read_document(Source(text.encode(), "model"))


def measures(model, **parameters):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return pfx.solve(read(model), parameters=parameters).measures


def fault(model):
    """The first error in reading or solving."""
    try:
        measures(model)
    except PfxError as error:
        return error.diagnostics[0]
    raise AssertionError("the model was solved")


def op(sign, left, right=None):
    return {"op": sign, "exp": left} if right is None else {"op": sign, "left": left, "right": right}


def integer(name, high, start=0):
    kind = {"kind": "bounded", "base": "int", "lower-bound": 0, "upper-bound": high}
    return {"name": name, "type": kind, "initial-value": start}


def edge(guard=True, rate=1, *, action=None, at="l", to="l", steps=(), **values):
    """`steps` are further assignments, each as (reference, value, index). With no `rate` the edge is immediate."""
    listed = [*((name, value, 0) for name, value in values.items()), *steps]
    assignments = [{"ref": ref, "value": value, "index": index} for ref, value, index in listed]
    made = {"location": at, "guard": {"exp": guard}, "destinations": [{"location": to, "assignments": assignments}]}
    return made | ({"rate": {"exp": rate}} if rate else {}) | ({"action": action} if action else {})


def jani(variables, *automata, locations=({"name": "l"},), syncs=(), **fields):
    """Each automaton is given as its edges."""
    names = [f"a{i}" for i in range(len(automata))]
    parts = [
        {"name": name, "locations": list(locations), "initial-locations": ["l"], "edges": edges}
        for name, edges in zip(names, automata, strict=True)
    ]
    system = {"elements": [{"automaton": name} for name in names], "syncs": list(syncs)}
    head = {"jani-version": 1, "name": "model", "type": "ctmc"}
    return head | {"variables": variables, "automata": parts, "system": system} | fields


def random_prism(seed):
    """Up to three modules that share actions and may read each other, in an irreducible chain."""
    chance = random.Random(seed)
    pick = chance.choice
    ranges = {f"x{i}": (low := pick([-2, 0, 0, 1]), low + pick([1, 2])) for i in range(chance.randint(1, 3))}
    lines = ["ctmc", "const double r = 1.5;", "const int K = 1;", "global g : bool;", "formula f = x0 + 3;"]
    for name, (low, high) in ranges.items():
        seen = pick([name, name, *ranges])
        guards = ["true", f"{seen} != {ranges[seen][1]}", f"{name} <= K | mod({seen} + 2, 2) = 0", f"{name} > {low}"]
        rates = ["r", "2", f"({seen} + 3) / 2", f"({name} = {low} ? 0.5 : r)", f"pow(2.0, {name})"]
        values = [low, high, f"min({name} + 1, {high})", f"max({name} - K, {low})", f"{low + high} - ({name})"]
        lines += [f"module m_{name}", f"{name} : [{low}..{high}] init {pick([low, high])};"]
        lines += [f"[] true -> 0.7 : ({name}' = {name} = {high} ? {low} : {name} + 1);"]
        lines += ["[] true -> f : (g' = !g);"] * (name == "x0")
        for action in ["a", *(pick("abc") for _ in range(chance.randint(0, 3)))]:
            updates = (f"{pick(rates)} : ({name}' = {pick(values)})" for _ in range(chance.randint(1, 2)))
            lines.append(f"[{action}] {pick(guards)} -> {' + '.join(updates)};")
        lines.append("endmodule")
    lines.append(f'rewards "held" g : f; true : {pick(list(ranges))} + 2; endrewards')
    lines.append(f'rewards "moved" [a] {pick(["true", "g"])} : {pick(["1", "f"])}; [] x0 > 0 : 0.5; endrewards')
    return "\n".join(lines) + "\n"


def storm_chain(path):
    """The number of states that Storm builds, and each reward's mean by a dense solution of that irreducible chain."""
    import stormpy

    if path.suffix == ".jani":
        program, _ = stormpy.parse_jani_model(str(path))
    else:
        program = stormpy.parse_prism_program(str(path), prism_compatibility=True)
    chain = stormpy.build_model(program, options=stormpy.BuilderOptions(build_full=True))
    rates = np.zeros((chain.nr_states, chain.nr_states))
    for state in range(chain.nr_states):
        for entry in chain.transition_matrix.get_row(state):
            rates[state, entry.column] = entry.value
    leaving = rates.sum(axis=1)
    balance = np.vstack([(rates - np.diag(leaving)).T[1:], np.ones(chain.nr_states)])
    probabilities = np.linalg.solve(balance, np.eye(chain.nr_states)[-1])

    def earned(reward):
        held = np.array(reward.state_rewards if reward.has_state_rewards else 0)
        return held + leaving * (reward.state_action_rewards if reward.has_state_action_rewards else 0)

    return chain.nr_states, {name: probabilities @ earned(reward) for name, reward in chain.reward_models.items()}
