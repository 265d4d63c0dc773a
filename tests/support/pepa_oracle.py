"""PEPA's operational rules applied term by term, sharing nothing with pfx, and random models to apply them to.

A term is ("at", state), ("with", left, actions, right) or ("hide", term, actions). A state is (name, argument or None).
"""

import random
from collections import Counter

import numpy as np

ACTIONS = "abc"
MIXED = "mixed"


class RandomModel:
    """A model as text, and beside it as a term with a table of each local state's (action, rate, passive, target)."""

    def __init__(self, seed):
        self.random, self.table, self.lines = random.Random(seed), {}, ["r = 1.5;"]
        self.starts = []
        self.term, system = self.system(self.random.randint(2, 4))
        self.text = "\n".join([*self.lines, system])

    def activity(self, waits, source, target):
        action = self.random.choice(ACTIONS + "z")
        passive = (action in waits) != (self.random.random() < 0.03)
        rate = self.random.choice([1, 2, 3, 0.5])
        self.table[source].append((action, rate if passive else 1.5 * rate, passive, target))
        return f"({action}, {rate} * {'infty' if passive else 'r'})"

    def plain(self, name, waits):
        states = [(f"{name}{i}", None) for i in range(self.random.randint(1, 3))]
        for i, state in enumerate(states):
            self.table[state], options = [], []
            for target in [states[(i + 1) % len(states)], *self.random.choices(states, k=self.random.randint(0, 2))]:
                if self.random.random() < 0.1:
                    between = (f"_{len(self.table)}", None)
                    self.table[between] = []
                    steps = [self.activity(waits, state, between), self.activity(waits, between, target)]
                else:
                    steps = [self.activity(waits, state, target)]
                options.append(".".join([*steps, target[0]]))
            self.lines.append(f"{state[0]} = {' + '.join(options)};")
        return ("at", states[0]), states[0][0]

    def family(self, name, waits):
        low = self.random.choice([0, 0, -1])
        moves = [
            ("[n < 2]", "n + 1", lambda n: n + 1 if n < 2 else None),
            (f"[n > {low}]", "n - 1", lambda n: n - 1 if n > low else None),
            *self.random.sample([("", "0", lambda n: 0), ("[n == 2]", "n", lambda n: n if n == 2 else None)], 1),
        ]
        self.table.update({(name, n): [] for n in range(low, 3)})
        options = []
        for guard, update, after in moves:
            action, slope = self.random.choice(ACTIONS + "z"), self.random.choice([0, 1])
            for n in range(low, 3):
                if after(n) is not None:
                    self.table[name, n].append((action, 2 + slope * n, action in waits, (name, after(n))))
            rate = ("(2 + n)" if slope else "2") + " * infty" * (action in waits)
            options.append(f"{guard} ({action}, {rate}).{name}({update})")
        self.lines.append(f"{name}(n) = {' + '.join(options)};")
        return ("at", (name, 1)), f"{name}(1)"

    def actions(self, chance):
        return [action for action in ACTIONS if self.random.random() < chance]

    def system(self, size, driven=()):
        """`driven` are the actions that a partner higher up shares, which are the ones worth waiting for."""
        draw = self.random.random()
        if draw < 0.1:
            hidden = self.actions(0.4)
            term, text = self.system(size, [action for action in driven if action not in hidden])
            return ("hide", term, tuple(hidden)), f"({text})/{{{', '.join(hidden)}}}"
        if size > 1 and draw < 0.35:
            copies, shared = self.random.randint(2, min(size, 3)), self.actions(0.3)
            term, text = self.system(size // copies, driven)
            whole = term
            for _ in range(copies - 1):
                whole = ("with", whole, tuple(shared), term)
            return whole, f"({text})[{copies}][{', '.join(shared)}]"
        if size > 1:
            shared, cut = self.actions(0.5), self.random.randint(1, size - 1)
            leftwards = [action for action in shared if self.random.random() < 0.5]
            left, left_text = self.system(cut, [*driven, *leftwards])
            right, right_text = self.system(size - cut, [*driven, *(a for a in shared if a not in leftwards)])
            return ("with", left, tuple(shared), right), f"({left_text} <{', '.join(shared)}> {right_text})"
        if not self.starts or draw < 0.9:
            waits = [action for action in driven if self.random.random() < 0.85]
            make = self.family if self.random.random() < 0.3 else self.plain
            self.starts.append(make("PQRS"[len(self.starts)], waits))
        return self.starts[-1]


class Oracle:
    """`invalid`: a move without a rate reaches the top. `dubious`: a term has no apparent rate, but is blocked."""

    def __init__(self, model):
        self.table, self.invalid, self.dubious = model.table, False, False
        self.states, self.edges = [model.term], []
        for source, term in enumerate(self.states):
            for action, rate, mode, target in self.moves(term):
                self.invalid |= mode is not False
                if target not in self.states:
                    self.states.append(target)
                self.edges.append((source, action, rate, self.states.index(target)))

    def moves(self, term):
        if term[0] == "at":
            return [(action, rate, passive, ("at", after)) for action, rate, passive, after in self.table[term[1]]]
        if term[0] == "hide":
            inner = self.moves(term[1])
            return [("tau" if a in term[2] else a, rate, mode, ("hide", to, term[2])) for a, rate, mode, to in inner]
        _, left, shared, right = term
        lefts, rights = self.moves(left), self.moves(right)
        found = [(a, rate, mode, ("with", to, shared, right)) for a, rate, mode, to in lefts if a not in shared]
        found += [(a, rate, mode, ("with", left, shared, to)) for a, rate, mode, to in rights if a not in shared]
        for action in shared:
            ours, theirs = ([move for move in side if move[0] == action] for side in (lefts, rights))
            modes = [{move[2] for move in side} for side in (ours, theirs)]
            mixed = any(len(side) > 1 or MIXED in side for side in modes)
            self.dubious |= mixed
            one, other = (sum(move[1] for move in side) for side in (ours, theirs))
            for _, x, waits, after in ours:
                for _, y, also_waits, also_after in theirs:
                    pace = min(one, other) if waits == also_waits else other if waits else one
                    mode = MIXED if mixed else waits and also_waits
                    found.append((action, x / one * y / other * pace, mode, ("with", after, shared, also_after)))
        return found

    def measures(self):
        """The long-run measures from the first state, by squaring the uniformised chain."""
        rates = np.zeros((len(self.states),) * 2)
        for source, _, rate, target in self.edges:
            rates[source, target] += rate
        step = np.eye(len(rates)) + (rates - np.diag(rates.sum(axis=1))) / (1 + 2 * rates.sum(axis=1).max())
        for _ in range(30):
            step = step @ step
            step /= step.sum(axis=1, keepdims=True)
        means, flows = Counter(), Counter()
        for probability, term in zip(step[0], self.states, strict=True):
            for name, n in _local_states(term):
                if not name.startswith("_"):
                    means.update({name: probability} | ({} if n is None else {f"{name}.n": n * probability}))
        for source, action, rate, _ in self.edges:
            flows[action] += step[0, source] * rate
        return {"mean": dict(means), "throughput": dict(flows)}


def _local_states(term):
    if term[0] == "at":
        return [term[1]]
    return _local_states(term[1]) + (_local_states(term[3]) if term[0] == "with" else [])
