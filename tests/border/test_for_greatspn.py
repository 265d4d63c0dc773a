"""The forms that GreatSPN 3.1 needs. Its solver was run on each file, as a project and as .net."""

import re

import pytest

import pfx
from pfx.ir.expr import reads_state
from support import document, net, pfx_command, saved, solved

pytestmark = pytest.mark.filterwarnings("ignore::pfx.ModelWarning")
both_formats = pytest.mark.parametrize("suffix", [".pnpro", ".net"])


def written(model, path):
    """The text of the files, and the measures of the net that they hold."""
    pfx.save(model, path)
    text = "".join(each.read_text(encoding="utf-8") for each in path.parent.iterdir())
    return re.sub(r"(?s)<!--.*-->|\|0\|.*?\n\|\n", "", text), solved(path).measures


def chooser(weight, tokens=2, **parameters):
    """A token leaves `a` and comes straight back, or goes to `c` in proportion to `weight`."""
    transitions = [
        ("t", 1, "a", "b"),
        ("keep", {"timing": "immediate", "weight": weight}, "b", "c"),
        ("back", {"timing": "immediate"}, "b", "a"),
        ("u", 1, "c", "a"),
    ]
    return document(net({"a": tokens, "b": 0, "c": 0}, *transitions), **parameters)


@both_formats
@pytest.mark.parametrize(
    ("weight", "of_tokens", "tokens"),
    [
        ("#a + 1", lambda a: a + 1, 2),
        ("r * #a", lambda a: a / 2, 11),
        ("1 / (1 + #a)", lambda a: 1 / (1 + a), 3),
        ("if(#a > 1, r, 3) * min(#a, 2) / 4", lambda a: (0.5 if a > 1 else 3) * min(a, 2) / 4, 4),
        ("N - #a", lambda a: 3 - a, 3),
    ],
)
def test_weights_become_constants(tmp_path, suffix, weight, of_tokens, tokens):
    path = tmp_path / f"net{suffix}"
    _, measures = written(chooser(weight, "N", N=tokens, r=0.5), path)
    assert not any(reads_state(each.weight) for each in pfx.load(path).model.transitions)
    masses = [1.0]  # a birth-death chain in the tokens of c
    for left in reversed(range(tokens)):
        masses.append(masses[-1] * of_tokens(left) / (of_tokens(left) + 1))
    assert measures["mean"]["c"] == pytest.approx(sum(n * mass for n, mass in enumerate(masses)) / sum(masses))
    assert measures["throughput"]["keep"] == pytest.approx(1 - 1 / sum(masses))
    assert set(measures["throughput"]) == {"t", "keep", "back", "u"}


@pytest.mark.parametrize(("weight", "warnings"), [("#q", 1), ("min(#q, 2)", 0)])
def test_a_weight_with_endless_values_is_kept_with_a_warning(tmp_path, weight, warnings):
    model = net(
        {"q": 0, "b": 0},
        ("arrive", "load", "", "b"),
        ("balk", {"timing": "immediate", "weight": weight}, "b", ""),
        ("join", {"timing": "immediate"}, "b", "q"),
        ("serve", 2, "q", ""),
    )
    ran = pfx_command(
        "convert", saved(tmp_path, {"pfx": 1, "parameters": {"load": 1}, "model": model}), "--to", "pnpro"
    )
    assert (ran.status, ran.err.count("warning[tool-cannot-solve]")) == (0, warnings)
    assert '<constant name="load"' in ran.out


def loop(rate, place="a", **parameters):
    return document(net({place: 3, "b": 0}, ("t", rate, place, "b"), ("u", 1, "b", place)), **parameters)


@both_formats
@pytest.mark.parametrize(
    ("rate", "rates"),
    [
        ("floor(#a / K) + 1", (1, 2, 2)),
        ("floor(#a / K - 2) + 3", (1, 2, 2)),
        ("ceil(#a / K) + ceil(-#a / K) + round(#a / 4) + 1", (2, 2, 3)),
        ("abs(#a - 2.5)", (1.5, 0.5, 0.5)),
        ("sqrt(#a) * exp(#a - 1)", (1, 2**0.5 * 2.718281828, 3**0.5 * 2.718281828**2)),
        ("binomial(#a, K) + 1", (1, 2, 4)),
        ("binomial(3, #a) + binomial(#a, 0)", (4, 4, 2)),
        ("factorial(#a) + sin(0 * K) + if(#a != 2, 0, 1)", (1, 3, 6)),
    ],
)
def test_functions_are_those_that_reach_the_solver(tmp_path, suffix, rate, rates):
    text, measures = written(loop(rate, K=2), tmp_path / f"net{suffix}")
    if suffix == ".pnpro":
        assert set(re.findall(r"(\w+)\[", text)) <= {"Min", "Max", "Mod", "Pow", "If"}
    assert text.count("Binomial[") == len(re.findall(r"> 0, 1[.0]*, Binomial", text))  # 1 at its ends
    masses = [rates[0] * rates[1] * rates[2], rates[1] * rates[2], rates[2], 1]
    assert measures["mean"]["a"] == pytest.approx(sum(n * mass for n, mass in enumerate(masses)) / sum(masses))


@both_formats
@pytest.mark.parametrize("name", ["Rect", "DiracDelta", "S"])
def test_reserved_names_are_avoided_and_restored(tmp_path, suffix, name):
    text, measures = written(loop(f"2 * #{name}", name), tmp_path / f"net{suffix}")
    assert not re.search(rf"\b{name}\b", text)
    assert measures["mean"][name] == pytest.approx(39 / 79)
