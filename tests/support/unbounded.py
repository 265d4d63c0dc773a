"""Random unbounded models whose rates depend on the state, and an oracle for them that imports nothing of pfx.

A model is a counter `n` and a switch `on`. Each rate is a text that both Python and pfx can read.
"""

import math
import random
from typing import NamedTuple

TOP = 2500
_FUNCTIONS = {"min": min, "max": max, "sqrt": math.sqrt, "exp": math.exp}


class Drawn(NamedTuple):
    arrival: str
    batch: int
    service: str
    switch_on: float
    switch_off: float
    measure: str


def draw(seed):
    pick = random.Random(seed).choice
    load, far, slope = pick([0.05, 0.2, 0.4, 0.7]), pick([7, 40, 90, 300]), pick([0.002, 0.01, 0.05])
    arrival = pick(
        [
            f"{load}",
            f"{load} + {slope} * n",
            f"{load} + {slope} * sqrt(n)",
            f"{load} + {pick([0.1, 1.5, 4])} * (n >= {far})",
            f"{load} + {pick([1.5, 9])} * (n >= {far}) * (n < {pick([2, 4]) * far})",
            f"{load} + min({slope} * n, {pick([0.2, 2])})",
            f"{load} + {pick([0.25, 3])} * n * n / (n * n + {far * far})",
            f"{5 * load} / (1 + {slope} * n)",
        ]
    )
    service = pick(
        [
            "1",
            f"min(n, {pick([2, 30])})",
            f"{pick([0.03, 1])} * n",
            f"1 + {pick([0.004, 0.02, 0.1])} * n",
            f"1 / (1 + {slope} * n)",
            f"1 / (1 + {slope} * n) + {pick([0.001, 0.005])} * n",
            f"1 + {pick([1e-5, 1e-3])} * n * n",
            f"{pick([0.3, 0.9])} + exp(-{slope} * n)",
        ]
    )
    switch_on, switch_off = pick([(0, 0), (0, 0), (0.5, 1), (1e-3, 0.1), (1e-9, 0.05)])
    if switch_on:
        arrival = f"({arrival}) * (1 + {pick([0.2, 2, 8])} * on)"
    level = pick([3, 25, 60, 150])
    measure = pick([f"n >= {level}", f"n == {level}", f"max(n - {level}, 0)", "n * n * n", "n == 0"])
    return Drawn(arrival, pick([1, 1, 1, 3]), service, switch_on, switch_off, measure)


def _function(text):
    return eval(f"lambda n, on: {text}", dict(_FUNCTIONS))


def _log_sum(logs):
    top = max(logs := list(logs), default=-math.inf)
    return top if top == -math.inf else top + math.log(math.fsum(math.exp(one - top) for one in logs))


def log_stationary(rates):
    """GTH elimination on `rates[source][target]`, last state first. Logarithms keep every probability's digits."""
    into = [{} for _ in rates]
    for source, row in enumerate(rates):
        for target, rate in row.items():
            into[target][source] = rate
    shares = [{} for _ in rates]
    for state in range(len(rates) - 1, 0, -1):
        onward = {target: rate for target, rate in rates[state].items() if target < state}
        total = sum(onward.values())
        shares[state] = {source: rate / total for source, rate in into[state].items() if source < state}
        for source, share in shares[state].items():
            for target, rate in onward.items():
                into[target][source] = rates[source][target] = rates[source].get(target, 0) + share * rate
    logs = [0.0]
    for entering in shares[1:]:
        logs.append(_log_sum(logs[source] + math.log(share) for source, share in entering.items() if share))
    whole = _log_sum(logs)
    return [one - whole for one in logs]


def truth(model):
    """The means of `n` and of the measure; "unstable"; or None where this oracle cannot tell."""
    arrival, service, measure = map(_function, (model.arrival, model.service, model.measure))
    phases = (0, 1) if model.switch_on else (0,)
    far = [TOP * 2**k for k in range(45)]
    loads = [[model.batch * arrival(n, on) / service(n, on) for n in far] for on in phases]
    if all(own[-1] > 1.001 for own in loads):
        return "unstable"
    # A phase may be overloaded, if by no more further out than the chain up to TOP shows.
    if max(loads[0]) > 0.98 or max(loads[-1]) > max(0.98, loads[-1][0] * 1.0001):
        return None
    states = [(n, on) for n in range(TOP + 1) for on in phases]
    numbers, rates = {state: number for number, state in enumerate(states)}, []
    for n, on in states:
        moves = {
            (n + model.batch, on): arrival(n, on),
            (n - 1, on): service(n, on),
            (n, 1 - on): model.switch_off if on else model.switch_on,
        }
        rates.append({numbers[target]: rate for target, rate in moves.items() if target in numbers and rate})
    logs = dict(zip(states, log_stationary(rates), strict=True))
    found = []
    for value in (lambda n, on: n, measure):
        terms = {state: log + math.log(value(*state)) for state, log in logs.items() if value(*state)}
        found.append(_log_sum(terms.values()))
    if _log_sum(log for (n, _), log in logs.items() if n > 0.9 * TOP) > min(*found, 0) - 60:
        return None
    return tuple(map(math.exp, found))
