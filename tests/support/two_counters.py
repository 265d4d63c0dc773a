"""Random unbounded models of two counters, with their steady state in closed form. Nothing of pfx is imported.

Queue `a` feeds queue `b` in a Whittle network. Its arrivals depend on a + b and each service on its own queue, and a
factor `pull` ^ max(min(a, b) − `far`, 0) ties the two together. Each rate is a text that both NumPy and pfx can read.
"""

import random
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

TOP = 700
_FUNCTIONS = {"min": np.minimum, "max": np.maximum, "sqrt": np.sqrt}


class Pair(NamedTuple):
    """The rates are in terms of `n`. A job that leaves `a` goes on to `b` with the probability `onward`."""

    arrival: str
    services: tuple[str, str]
    onward: float
    pull: float
    far: int
    measure: str

    def moves(self):
        """What each move takes, what it gives, and its rate."""
        arrival = f"({self.arrival.replace('n', '(#a + #b)')})"
        first, second = (
            f"({rate.replace('(n', f'(#{own}').replace(' n', f' #{own}')})"
            + f" / (1 + {self.pull - 1} * (#{own} > {self.far}) * (#{own} <= #{other}))" * (self.pull != 1)
            for rate, own, other in zip(self.services, "ab", "ba", strict=True)
        )
        moves = [("", "a", arrival), ("a", "b", f"{self.onward} * {first}"), ("b", "", second)]
        if self.onward < 1:
            moves += [("a", "", f"{1 - self.onward} * {first}"), ("", "b", f"{1 - self.onward} * {arrival}")]
        return moves


def draw(seed):
    pick = random.Random(seed).choice
    load, far, slope = pick([0.05, 0.15, 0.3]), pick([6, 20, 45]), pick([0.004, 0.05])
    arrival = pick([f"{load}"] * 4 + [f"{load} + {slope} * n", f"{load} + {pick([0.1, 3])} * (n >= {far})"])
    services = ["1", "2", "min(n, 3)", "0.5 * n", f"1 + {slope} * n", f"1 / (1 + {slope} * n)"]
    level = pick([3, 12, 40])
    measure = pick([f"b >= {level}", f"min(a, b) >= {level // 2}", f"max(a - b - {level}, 0)", "a * b", "a + b == 0"])
    pull = pick([1, 1, 1, 2, 1.5 / load**2])
    return Pair(arrival, (pick(services), pick(services)), pick([1, 0.5, 0.25]), pull, pick([0, far]), measure)


def _values(text, **counts):
    return eval(text, _FUNCTIONS | counts) + np.zeros(np.broadcast(*counts.values()).shape)


def _log_products(text, counts):
    return np.concatenate([[0], np.cumsum(np.log(_values(text, n=counts)))])


def truth(model):
    """The means of `a` and of the measure; "unstable"; or None where this oracle cannot tell."""
    distant = np.array([1e7, 1e12])
    first, second = (_values(model.arrival, n=distant) / _values(rate, n=distant) for rate in model.services)
    ridge = first * second * model.pull
    if max(first[1], second[1], ridge[1]) > 1.001:
        return "unstable"
    if max(*first, *second, *ridge) > 0.98:
        return None
    a, b = np.ogrid[: TOP + 1, : TOP + 1]
    own = [_log_products(rate, np.arange(1.0, TOP + 1)) for rate in model.services]
    logs = _log_products(model.arrival, np.arange(2.0 * TOP))[a + b] - own[0][a] - own[1][b]
    logs += np.log(model.pull) * np.maximum(np.minimum(a, b) - model.far, 0)
    logs -= logsumexp(logs)
    found = [logsumexp(logs, b=_values(text, a=a, b=b)) for text in ("a", model.measure)]
    return None if logs[np.maximum(a, b) > 0.9 * TOP].max() > min(*found, 0) - 60 else tuple(np.exp(found))
