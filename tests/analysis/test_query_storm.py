"""Storm is the witness for properties, on random models and in every one of their states."""

import random
import re

import pytest

import pfx
from support import saved

stormpy = pytest.importorskip("stormpy")
pytestmark = pytest.mark.filterwarnings("ignore::pfx.ModelWarning")


def random_model(chance):
    """Two modules that share an action.

    Storm drops the rewards of deadlocks, which the self-loops rule out.
    """

    def module(own, other):
        def command():
            steps = [f"min({own}+1, 3)", f"max({own}-1, 0)", f"min({own}+1, 3)", str(chance.randrange(4))]
            moves = (f"{chance.randint(1, 30) / 10} : ({own}'={step})" for step in chance.sample(steps, 2))
            return (
                f"[{chance.choice(['', '', 'a', own * 2])}] {atom(chance, own + own + other)} -> {' + '.join(moves)};"
            )

        commands = [command() for _ in range(chance.randint(2, 4))]
        commands += [f"[a] {own}=0 -> 0.5 : ({own}'=1);", f"[{own * 2}] true -> 0.3 : true;"]
        return f"module m{own} {own} : [0..3];\n" + "\n".join(commands) + "\nendmodule\n"

    rewards = 'rewards "one" x=1 : 1; [a] true : 5; endrewards\n'
    rewards += f'rewards "r" {atom(chance)} : x + 0.5; [a] {atom(chance)} : 2; [xx] y > 0 : y; endrewards\n'
    return "ctmc\n" + module("x", "y") + module("y", "x") + rewards


def atom(chance, names="xy"):
    return f"{chance.choice(names)}{chance.choice(['<', '<', '>', '=', '!='])}{chance.randint(1, 2)}"


def condition(chance, depth):
    if depth and chance.random() < 0.4:
        head, body = operator(chance, depth - 1)
        bound = chance.choice([f"<{chance.random():.4f}", f">={chance.random():.4f}"])
        return f"({head}{bound} [ {body} ])"
    return f"({chance.choice([atom(chance), atom(chance) + chance.choice('&|') + atom(chance)])})"


def operator(chance, depth):
    a, b = condition(chance, depth), condition(chance, depth)
    early, late = sorted(hundredths / 100 for hundredths in chance.sample(range(10, 200), 2))
    within = chance.choice(["", f"<={late}", f">={early}", f"[{early},{late}]"])
    paths = [f"{a} U{within} {b}", f"{a} U{within} {b}", f"F{within} {b}", f"G {a}", f"X {a}"]
    paths.append(f"F[{late},{late}] {b}")  # in a U[t,t] b, Storm passes over a
    rewards = ["S", f"C<={late}", f"F {b}"]
    others = ("S", a), ('R{"one"}', f"I={late}")
    return chance.choice([*others, *(("P", path) for path in paths), *(('R{"r"}', form) for form in rewards)])


def for_storm(text):
    """Storm's I=t is often that of a later time, so it is asked for the probability that has the same value."""
    return re.sub(r'R\{"one"\}(\S+) \[ I=(\S+) \]', r"P\1 [ F[\2,\2] x=1 ]", text)


@pytest.mark.parametrize("seeds", [range(4), pytest.param(range(4, 60), marks=pytest.mark.thorough)], ids=str)
def test_storm_agrees_on_random_models_and_properties(seeds, tmp_path):
    """Storm does not finish on every seed: on 63 its iteration for a long-run reward is stuck."""
    for chance in map(random.Random, seeds):
        path = saved(tmp_path, random_model(chance), "model.sm")
        texts = ["{}=? [ {} ]".format(*operator(chance, 1)) for _ in range(10)]
        program = stormpy.parse_prism_program(str(path), prism_compatibility=True)
        properties = stormpy.parse_properties(";".join(map(for_storm, texts)), program)
        model, expected = stormpy.build_model(program, properties), {}
        for text, each in zip(texts, properties, strict=True):
            try:
                result = stormpy.model_checking(model, each)
            except RuntimeError:  # as when no state is undecided in the first part of an interval
                continue
            values = [float(result[state]) for state in range(model.nr_states)]
            expected |= {text: values[model.initial_states[0]], f"filter(sum, {text})": sum(values)}
            expected |= {f"filter(min, {text})": min(values)}
        assert len(expected) > len(texts)
        assert pfx.query(path, expected).values == pytest.approx(expected, rel=5e-5, abs=5e-6), path.read_text()
